import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    maxWorkers: '100%',
    // Loading the engine anew for each file would take longer than most files' tests.
    isolate: false,
    // No test reads or fills the user's own store. Those of the store name a folder.
    env: { TILEWRIGHT_STORE: 'off' },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        // Node takes a tenth of a second to load extra certificates, and no program that these tests start needs them.
        test: {
          name: 'unit',
          env: { NODE_EXTRA_CA_CERTS: '' },
          include: ['test/**/*.test.ts'],
          exclude: ['test/{conformance,vscode}/**'],
        },
      },
      {
        extends: true,
        test: {
          name: 'vscode',
          include: ['test/vscode/*.test.ts'],
          fileParallelism: false,
          expect: { poll: { timeout: 30_000 } },
        },
      },
      { extends: true, test: { name: 'conformance', include: ['test/conformance/*.test.ts'] } },
    ],
  },
});
