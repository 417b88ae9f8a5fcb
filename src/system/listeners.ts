/** A typed list of callbacks. */
export class Listeners<Args extends unknown[]> {
  private readonly callbacks = new Set<(...args: Args) => void>();

  /** Returns the function that removes the callback again. */
  add(callback: (...args: Args) => void): () => void {
    this.callbacks.add(callback);
    return () => void this.callbacks.delete(callback);
  }

  emit(...args: Args): void {
    for (const callback of [...this.callbacks]) callback(...args);
  }
}
