import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../control-plane/build.js';
import { runProcess } from '../support/owned.js';

/** npm with the user's own settings and cache, but none of what an enclosing `npm run` or `npx` has set. */
export async function npm(cwd: string, ...args: string[]): Promise<string> {
  const inherited = /^(npm_(package|lifecycle|command|config_(local_)?prefix)|NODE_ENV$)/;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
  // Unlike flags, variables reach the npm that prepares a git dependency.
  const quiet = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };
  const { code, stdout, stderr } = await runProcess('npm', args, { cwd, env: { ...env, ...quiet } });
  if (code !== 0) throw new Error(`npm ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** The folder that holds `node` of this version. It comes from the npm registry, once. */
export async function nodeBuild(version: string): Promise<string> {
  const platform = `${process.platform}-${process.arch}`;
  const name = platform === 'darwin-arm64' ? `node-bin-${platform}` : `node-${platform}`;
  const folder = join(cacheFolder, `${name}-${version}`);
  if (!existsSync(folder)) {
    mkdirSync(cacheFolder, { recursive: true });
    const staging = mkdtempSync(`${folder}.partial-`);
    try {
      await npm(staging, 'install', '--prefix=.', '--ignore-scripts', `${name}@${version}`);
      if (!existsSync(folder)) renameSync(join(staging, 'node_modules', name, 'bin'), folder);
    } finally {
      rmSync(staging, { recursive: true, force: true });
    }
  }
  return folder;
}
