import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';
import { noImportCycle } from './test/tools/no-import-cycle.js';

// The folders of src/, top down. A folder may import only from the rows below its own.
const layers = [
  ['cli'],
  ['web', 'sidecar', 'images', 'import'],
  ['schedule', 'workloads'],
  ['drift', 'requests', 'leader'],
  ['run'],
  ['desired'],
  ['source', 'release'],
  ['render', 'prune'],
  ['apply'],
  ['health', 'notify', 'metrics'],
  ['deployment'],
  ['manifest'],
  ['waybill'],
  ['git', 'registry'],
  ['kube'],
  ['system'],
];

// The sidecar loads no Kubernetes code.
const sidecarMayImport = ['sidecar', 'git', 'system'];

// Parsers with no bounds of their own.
const yamlMessage = 'YAML is read through manifest/, which bounds it.';
const yamlLibraries = { regex: '^(js-)?yaml(/|$)', message: yamlMessage };

const layerRules = layers.flatMap((row, depth) =>
  row.map((folder) => {
    const refused =
      folder === 'sidecar'
        ? layers.flat().filter((name) => !sidecarMayImport.includes(name))
        : layers.slice(0, depth + 1).flat();
    const names = [...refused.filter((name) => name !== folder), 'main\\.js'].join('|');
    const pattern = { regex: `^(\\.\\./)+(${names})(/|$)`, message: 'Imports point down the layers only.' };
    return {
      files: [`src/${folder}/**`],
      rules: {
        'no-restricted-imports': [
          'error',
          { patterns: folder === 'manifest' ? [pattern] : [pattern, yamlLibraries] },
        ],
      },
    };
  }),
);

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { files: ['**/*.ts'], extends: [ts.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { project: 'tsconfig.json' } },
    plugins: { project: { rules: { 'no-import-cycle': noImportCycle } } },
    rules: {
      'project/no-import-cycle': 'error',
      complexity: ['error', 16],
      'max-depth': ['error', 4],
      'max-lines': ['error', 320],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/cli/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'env', message: 'Only cli/ reads the environment.' },
        { object: 'process', property: 'argv', message: 'Only cli/ reads arguments.' },
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/manifest/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        { selector: 'ImportExpression[source.value=/^(js-)?yaml/]', message: yamlMessage },
        {
          selector: 'ImportDeclaration[source.value="@kubernetes/client-node"][importKind!="type"]',
          message: 'It is slow to load. Take only its types, with `import type`.',
        },
      ],
    },
  },
  layerRules,
);
