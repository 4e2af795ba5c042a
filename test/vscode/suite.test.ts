import { join } from 'node:path';
import { format } from 'node:util';
import { expect, it } from 'vitest';
import { startEditor } from '../support/editor.js';
import { FIRST_EXAMPLES, folderWith, ROOT } from '../support/folders.js';

it('passes the extension host suite in VS Code', { timeout: 240_000 }, async () => {
  const editor = await startEditor();
  try {
    const log = [];
    const { promise, resolve } = withResolvers();
    await editor.page.exposeFunction('codeAutomationLog', (_, args) => log.push(format(...args)));
    await editor.page.exposeFunction('codeAutomationExit', resolve);
    await editor.open(folderWith(FIRST_EXAMPLES), [
      ['extensionDevelopmentPath', ROOT],
      ['extensionTestsPath', join(ROOT, 'out', 'suite.cjs')],
    ]);
    expect(await promise, log.join('\n')).toBe(0);
  } finally {
    await editor.stop();
  }
});

function withResolvers() {
  let resolve;
  return { promise: new Promise((own) => (resolve = own)), resolve };
}
