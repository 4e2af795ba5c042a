import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { FIRST_EXAMPLES, folderWith } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';

async function serverOn(folder, options = {}) {
  const server = await startServer(folder, options);
  onTestFinished(() => server.stop());
  return server;
}

it.each(Object.keys(FIRST_EXAMPLES))('answers at every prefix of %s', { timeout: 240_000 }, async (name) => {
  const server = await serverOn(folderWith(FIRST_EXAMPLES));
  const text = server.textOf(name);
  for (let length = 0; length <= text.length; length++) {
    const prefix = text.slice(0, length);
    const diagnostics = await server.write(name, prefix);
    expect(
      diagnostics.filter(({ code }) => code === 'internal'),
      prefix,
    ).toEqual([]);
    const code = prefix.replace(/\/\/.*/g, '');
    if (code.split('{').length > code.split('}').length) expect(errorsIn(diagnostics), prefix).not.toEqual([]);
    // The other requests are asked wherever a word or a sign has just ended.
    if (/\w\w$|\s\s$/.test(text.slice(0, length + 1))) continue;
    const lines = prefix.split('\n');
    const position = { line: lines.length - 1, character: lines.at(-1).length };
    const range = { start: { line: 0, character: 0 }, end: position };
    const answers = Promise.all([
      ...['completion', 'signatureHelp', 'hover', 'definition', 'documentHighlight'].map((method) =>
        server.ask(method, name, { position }),
      ),
      ...['documentSymbol', 'foldingRange', 'semanticTokens/full', 'inlayHint'].map((method) =>
        server.ask(method, name, { range }),
      ),
      server.ask('codeAction', name, {
        range: { start: position, end: position },
        context: { diagnostics, triggerKind: 2 },
      }),
    ]);
    await expect(answers, prefix).resolves.toHaveLength(10);
  }
  expect([errorsIn(server.published.get(server.uriOf(name))), server.log]).toEqual([[], []]);
});

it('says so when a search thread dies, and lives on', async () => {
  const fault = `if (!require('node:worker_threads').isMainThread && require('node:fs').existsSync(__dirname + '/die')) throw new Error('out of luck');`;
  const folder = folderWith({ 'fault.cjs': fault }, 'test/contract');
  const server = await serverOn(folder, { nodeFlags: ['--require', join(folder, 'fault.cjs')] });
  const run = () =>
    server.connection.sendRequest('tilewright/run', { uri: server.uriOf('conv.map'), name: 'LeastEnergy', runId: 1 });
  writeFileSync(join(folder, 'die'), '');
  await server.write('conv.map');
  expect((await run()).error).toMatch(/^A search thread died: out of luck\. Run it again/);
  rmSync(join(folder, 'die'));
  expect((await run()).report.search.proven).toBe(true);
});
