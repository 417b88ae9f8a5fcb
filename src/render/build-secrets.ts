import { posix } from 'node:path';
import { splitPath } from '../git/tree.js';
import type { Files } from './files.js';
import { isSecret } from './identify.js';
import { type Kustomization, kustomizationNames } from './kustomization.js';
import { valuesOfFile } from './secret-values.js';

/** A shorter value would be found in every object. */
const telltaleLength = 4;

/** The secret values that go into one build. They are needed before it runs, since its errors quote its input. */
export class BuildSecrets {
  readonly values: string[] = [];
  private readonly decrypted: string[] = [];

  noteFile(path: string, text: string, wasEncrypted: boolean): void {
    if (wasEncrypted) this.add(valuesOfFile(text), this.values, this.decrypted);
    else if (/\bkind["']?: *["']?Secret\b/i.test(text) && !kustomizationNames.includes(splitPath(path)[1])) {
      this.add(
        valuesOfFile(text, (manifest) => isSecret(manifest) || 'items' in manifest),
        this.values,
      );
    }
  }

  async noteKustomization(kustomization: Kustomization, files: Files, folder: string): Promise<void> {
    const { texts, paths } = kustomization.secretSources();
    for (const path of paths) {
      const found = await files.resolve(posix.join(folder, path));
      if (found?.entry.kind === 'file') texts.push((await files.read(found.path)).bytes.toString());
    }
    for (const text of texts) this.add(valuesOfFile(text), this.values);
  }

  /** Whether something from an encrypted file has got into this output. */
  isTainted(output: string): boolean {
    return this.decrypted.some((value) => value.length >= telltaleLength && output.includes(value));
  }

  private add(values: string[], ...lists: string[][]): void {
    for (const list of lists) for (const value of values) list.push(value);
  }
}
