import assert from 'node:assert/strict';
import * as vscode from 'vscode';
import { at, errorsOf, execute, fileUri, hoverAt, open, panelTitled, replace, revertAll, until } from './workbench.js';

describe('editing', () => {
  afterEach(revertAll);

  it("shows a mapping's cost in a hover and a code lens", async () => {
    const conv = await open('conv.map');
    await until(async () => (await hoverAt(conv, 'mapping By|Hand')).includes('3.103 µJ'));
    const [lens] = await execute('vscode.executeCodeLensProvider', conv.uri);
    assert.match(lens.command.title, /cycles .* 3\.103 µJ/);
  });

  it('reports an overflow when the imported buffer shrinks, and clears it again', async () => {
    const [conv, npu] = [await open('conv.map'), await open('npu.acc')];
    await replace(npu, '16 KiB', '4 KiB');
    const [error] = await until(() => errorsOf(conv).length > 0 && errorsOf(conv));
    assert.match(conv.lineAt(error.range.start.line).text, /keep I, O in buffer/);
    await revertAll();
    await until(() => errorsOf(conv).length === 0);
  });

  it('toggles comments', async () => {
    const conv = await open('conv.map');
    const position = at(conv, '|keep W in buffer');
    vscode.window.activeTextEditor.selection = new vscode.Selection(position, position);
    await execute('editor.action.commentLine');
    await until(() => conv.lineAt(position.line).text === '  // keep W in buffer');
  });

  it("leaves a linker's map alone", async () => {
    await vscode.workspace.fs.writeFile(
      fileUri('firmware.map'),
      Buffer.from('Archive member included to satisfy reference\n'),
    );
    const { uri } = await open('firmware.map');
    await until(() => vscode.window.activeTextEditor.document.languageId === 'plaintext');
    assert.deepEqual(vscode.languages.getDiagnostics(uri), []);
  });

  it('runs an exploration into the panel, after a restart of the server', async () => {
    const conv = await open('conv.map');
    await execute('tilewright.restartServer');
    const report = await until(() =>
      execute('tilewright.runExploration', { uri: conv.uri.toString(), name: 'LeastEnergy' }),
    );
    assert.equal(report.search.proven, true);
    await panelTitled('LeastEnergy');
  });
});
