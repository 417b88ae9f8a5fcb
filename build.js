// Compiles src/ into dist/. It checks no types.
import { chmodSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';

await build({
  entryPoints: ['src/**/*.ts', 'src/**/*.json'],
  outdir: 'dist',
  loader: { '.json': 'copy' },
  target: 'es2023',
  supported: { 'import-attributes': true },
  logLevel: 'warning',
});

// The modules that `sync` always loads are joined into two files: the program's start, and the command. Every pod
// that has it as an init container waits for it to start, and loading them one by one is a sixth of that time.
for (const entry of ['dist/main.js', 'dist/cli/sync/main.js']) {
  await build({
    entryPoints: [entry],
    outfile: entry,
    allowOverwrite: true,
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    // main.js must know a Failure by its class, and package.js finds files by its own place.
    external: ['./dist/system/failure.js', './dist/system/package.js'],
    plugins: [{ name: 'lazy', setup: ({ onResolve }) => leaveLazyModulesOut(entry, onResolve) }],
    logLevel: 'warning',
  });
}
chmodSync('dist/main.js', 0o755);

function leaveLazyModulesOut(entry, onResolve) {
  onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) => {
    if (kind !== 'dynamic-import') return undefined;
    return { path: `./${relative(dirname(entry), join(resolveDir, path))}`, external: true };
  });
}
