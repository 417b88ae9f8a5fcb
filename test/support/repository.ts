import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { dump } from 'js-yaml';
import { tempFolder } from './owned.js';

/** Text or bytes as they are; a manifest, or a list of them, as YAML; a symlink; or null to delete. */
export type Content = string | Buffer | object | { symlink: string } | null;

export function writeFiles(root: string, files: Record<string, Content>): void {
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name);
    rmSync(path, { recursive: true, force: true });
    if (content === null) continue;
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content === 'string' || Buffer.isBuffer(content)) writeFileSync(path, content);
    else if ('symlink' in content) symlinkSync(content.symlink, path);
    else
      writeFileSync(
        path,
        [content]
          .flat()
          .map((manifest) => dump(manifest, { noRefs: true }))
          .join('---\n'),
      );
  }
}

const settings = `[receive]
denyCurrentBranch = updateInstead
[protocol "file"]
allow = always
[gc]
auto = 0
[maintenance]
auto = false
`;

export type Repository = ReturnType<typeof createRepository>;

/**
 * A git repository with a working tree. It takes pushes to its checked-out branch.
 * With a `date` for all commits, the same changes always give the same hashes.
 */
export function createRepository({
  branch = 'master',
  path = tempFolder('repo'),
  date = '',
  author = 'kube-applier tests',
} = {}) {
  const env = {
    ...(date && { GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date }),
    PATH: process.env.PATH,
    GIT_CONFIG_GLOBAL: '/dev/null',
    GIT_CONFIG_NOSYSTEM: 'true',
    GIT_AUTHOR_NAME: author,
    GIT_AUTHOR_EMAIL: 'tests@kube-applier.invalid',
    GIT_COMMITTER_NAME: author,
    GIT_COMMITTER_EMAIL: 'tests@kube-applier.invalid',
  };
  const run = (program: string, ...args: string[]) =>
    execFileSync(program, args, { cwd: path, env, encoding: 'utf8', stdio: 'pipe' }).trim();
  const git = (...args: string[]) => run('git', ...args);
  mkdirSync(path, { recursive: true });
  git('init', '--quiet', `--initial-branch=${branch}`);
  appendFileSync(join(path, '.git/config'), settings);
  const answers = new Map<string, boolean>();
  /** Of the commits that `commit` has made. */
  const parents = new Map<string, string | undefined>();
  const follows = (later: string | undefined, earlier: string): boolean =>
    !!later && (later === earlier || follows(parents.get(later), earlier));
  /** The branch's commit, if it has a file of its own. */
  const tip = () => {
    const [, branch = '-'] = /^ref: (.*)/.exec(readFileSync(join(path, '.git/HEAD'), 'utf8')) ?? [];
    const file = join(path, '.git', branch);
    return existsSync(file) ? readFileSync(file, 'utf8').trim() : undefined;
  };
  return {
    path,
    git,
    /** Whether any of `commits` is `ancestor` or follows it. Tests ask in a loop, and git need answer only once. */
    includes(commits: string | string[], ancestor: string): boolean {
      const all = [commits].flat();
      if (all.some((commit) => follows(commit, ancestor))) return true;
      if (all.every((commit) => follows(ancestor, commit))) return false;
      const key = `${all} ${ancestor}`;
      if (!answers.has(key)) answers.set(key, !git('rev-list', '-1', ancestor, '--not', ...all));
      return answers.get(key)!;
    },
    /** Commits the changes and gives the commit's full hash. */
    commit(files: Record<string, Content> = {}, message = 'Change manifests'): string {
      writeFiles(path, files);
      // A shell starts programs for less than this process does.
      const script = 'git add --all && exec git commit --quiet --allow-empty --message "$1"';
      const parent = tip();
      run('sh', '-c', script, 'commit', message);
      const hash = tip() ?? git('rev-parse', 'HEAD');
      parents.set(hash, parent);
      return hash;
    },
  };
}
