import { basename } from 'node:path';
import js from '@eslint/js';
import tseslint from 'typescript-eslint';

/** Imports run one way: each layer may use only the layers before it. */
const LAYERS = [
  ['src/sql'],
  ['src/planner'],
  ['src/runtime'],
  ['src/connectors', 'src/dstream'],
  ['src/graph', 'src/flink'],
  ['server'],
  ['cli'],
];
const PURE = ['src/sql', 'src/planner'];

/** The same within `src/runtime`. The files at its top are its interfaces, and come after `db`. */
const RUNTIME = 'base db . store catalog compile dataflow io commands engine'.split(' ');

const later = (folder, regex) => ({
  regex,
  message: `${folder} may not import from a later layer.`,
});

function forbiddenIn(folder) {
  const index = LAYERS.findIndex((folders) => folders.includes(folder));
  const above = LAYERS.slice(index + 1).flatMap((paths) => paths.map((path) => basename(path)));
  return [
    above.length > 0 && later(folder, `^(\\.\\./)+(src/)?(${above.join('|')})/`),
    folder.startsWith('src/') && {
      regex: '^(\\.\\./)+index\\.js$',
      message: 'The entry point imports every layer.',
    },
    PURE.includes(folder) && { regex: '^(node:|@duckdb/)', message: `${folder} does no I/O.` },
  ].filter(Boolean);
}

function forbiddenInRuntime(layer, index) {
  const above = RUNTIME.slice(index + 1).map((name) =>
    name === '.' ? '[\\w-]+\\.js$' : `${name}/`,
  );
  const up = layer === '.' ? '\\./' : '(\\.\\./)+';
  const own = above.length > 0 ? [later(`src/runtime/${layer}`, `^${up}(${above.join('|')})`)] : [];
  return [...forbiddenIn('src/runtime'), ...own];
}

const restrict = (files, patterns) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

const direction = [
  ...LAYERS.flat().map((folder) => restrict(`${folder}/**/*.ts`, forbiddenIn(folder))),
  ...RUNTIME.map((layer, index) =>
    restrict(
      `src/runtime/${layer === '.' ? '' : `${layer}/**/`}*.ts`,
      forbiddenInRuntime(layer, index),
    ),
  ),
];

export default tseslint.config(
  { ignores: ['dist/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['**/*.js', '**/*.mjs'],
    languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly' } },
  },
  {
    files: ['{src,server,cli,bench}/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['server/console/**/*.ts'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({
          property,
          message: "Users' text stays text: build elements with dom.ts.",
        })),
      ],
    },
  },
  direction,
);
