import assert from 'node:assert/strict';
import * as vscode from 'vscode';
import { execute, fileUri, hoverAt, open, panelTitled, replace, revertAll, until } from './workbench.js';

const run = (document, name) => execute('tilewright.runExploration', { uri: document.uri.toString(), name });

describe('text that is not a saved source file', () => {
  afterEach(revertAll);

  it('is analysed and run in an untitled file', async () => {
    const content = `import "tilewright/accelerators/tpu.acc"
workload Small { input x[4, 32]: int8, layer y = dense(x, 16) }
explore Scratch: Small on Tpu { minimize energy }
`;
    const document = await vscode.workspace.openTextDocument({ language: 'tilewright-map', content });
    await vscode.window.showTextDocument(document);
    assert.match(await until(() => hoverAt(document, 'workload Sm|all')), /2,048 MACs/);
    assert.equal((await run(document, 'Scratch')).macs, 4 * 32 * 16);
  });

  it('is what a run uses', async () => {
    const conv = await open('conv.map');
    await replace(conv, 'k < 32', 'k < 16');
    assert.equal((await run(conv, 'ByHand')).macs, 16 * 12 * 14 * 14 * 3 * 3);
  });

  it('opens in the panel if it is a saved report', async () => {
    const report = await run(await open('conv.map'), 'ByHand');
    await vscode.workspace.fs.writeFile(fileUri('r.json'), Buffer.from(JSON.stringify({ ...report, name: 'Saved' })));
    await execute('tilewright.openReport', fileUri('r.json'));
    await panelTitled('Saved');
  });
});
