import { describe, test } from 'vitest';

type Step = (name: string, body: () => Promise<unknown>) => void;

/**
 * Tests that each go on from the one before. One that is picked alone takes the earlier steps first, and those after
 * a failure fail at once. In a concurrent suite, any time may pass between two steps.
 */
export function inSteps(title: string, define: (step: Step) => void) {
  describe(title, () => {
    let takeEarlier = (): Promise<unknown> => Promise.resolve();
    define((name, body) => {
      const before = takeEarlier;
      let taken: Promise<unknown> | undefined;
      const take = (takeEarlier = () => (taken ??= before().then(body)));
      test(name, { concurrent: false }, () => take());
    });
  });
}
