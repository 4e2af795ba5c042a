import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

const SOURCE = ['{language,server,client,media}/**/*.ts'];

/** Imports run one way. Each rule of docs/architecture.md is one entry here. */
function forbid(files, regex, message) {
  return { files, rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] } };
}

/** All that the extension and the panel may take from the other folders: plain types, and how figures are written. */
const SHARED =
  'language/model/(figures|problem)|server/(lsp/protocol|formats/foreign-map|engine/report/(report|([a-z]+-)?summary|comparison))';
const OTHER_FOLDERS = `^(\\.\\./)+(?!(${SHARED})\\.js$)(language|server)/`;

export default defineConfig(
  { ignores: ['dist', 'out', '.cache', '.vscode-test', 'language/generated'] },
  js.configs.recommended,
  ts.configs.recommended,
  { files: ['scripts/**', 'test/**', '*.js'], languageOptions: { globals: globals.node } },
  {
    files: SOURCE,
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      'max-lines': ['error', 400],
    },
  },
  forbid(
    ['language/**'],
    '^(node:|vscode)|/(server|client|media)/',
    'The language reaches files and editors only through what it is given.',
  ),
  forbid(['language/model/**'], '^(?!\\./)', 'The model is plain data and imports only itself.'),
  forbid(
    ['server/{formats,jobs,project}/**'],
    '^vscode|/(lsp|cli|client|media)/',
    'Only lsp/ and cli/ know how the user is reached.',
  ),
  forbid(
    ['server/cli/**'],
    '^vscode|/(client|media)/|/lsp/(?!main)',
    'The command line only starts the language server.',
  ),
  forbid(
    ['server/lsp/**'],
    '^vscode$|/(cli|client|media)/|/mapper/mapper',
    'The server knows no one editor, and its main thread runs no search.',
  ),
  forbid(
    ['server/engine/**'],
    '^(?!\\.|tinyqueue$)|/language/(?!model/)|/(formats|jobs|project|lsp|cli|client|media)/',
    'The engine takes the plain model and knows nothing of Langium, LSP, VS Code or files.',
  ),
  forbid(
    ['client/**'],
    `${OTHER_FOLDERS}|/media/(?!messages)`,
    'The extension knows only the protocol and the report.',
  ),
  forbid(
    ['media/**'],
    `${OTHER_FOLDERS}|^(node:|vscode)|/client/`,
    'The panel knows only the protocol and the report.',
  ),
);
