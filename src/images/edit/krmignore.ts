import ignore, { type Ignore } from 'ignore';
import { Failure } from '../../system/failure.js';

export const krmignoreName = '.krmignore';

/**
 * Tells which paths `.krmignore` files leave out. `files` holds their texts by folder, as `''` or `a/b/`.
 * A nested file replaces its parent's patterns, but counts for nothing in a folder that is itself ignored.
 */
export function compileKrmignore(files: ReadonlyMap<string, string>): (path: string) => boolean {
  const rules = new Map<string, Ignore>();
  for (const [folder, text] of files) {
    const lines = text.split(/\r\n?|\n/);
    // Each `**` multiplies the time that a path takes to match.
    const slow = lines.findIndex((line) => !line.startsWith('#') && line.split(/\*{2,}/).length > 4);
    if (slow >= 0) {
      throw new Failure(
        'BadKrmignore',
        `${folder}${krmignoreName}:${slow + 1}: a pattern may hold ** three times at most`,
      );
    }
    rules.set(folder, ignore({ ignorecase: false, allowRelativePaths: true }).add(lines));
  }
  return (path) => {
    let [owner, walked] = ['', ''];
    for (const step of path.split(/(?<=\/)/)) {
      if (rules.has(walked)) owner = walked;
      walked += step;
      if (rules.get(owner)?.ignores(walked.slice(owner.length))) return true;
    }
    return false;
  };
}
