import assert from 'node:assert/strict';
import * as vscode from 'vscode';
import { at, execute, open, replace, revertAll, until } from './workbench.js';

describe('moving about and rewriting', () => {
  afterEach(revertAll);

  it("completes a keep with the accelerator's memories", async () => {
    const conv = await open('conv.map');
    const labels = await until(async () => {
      const { items } = await execute('vscode.executeCompletionItemProvider', conv.uri, at(conv, 'keep W in |buffer'));
      const own = items.filter(({ kind }) => kind !== vscode.CompletionItemKind.Text);
      return own.length > 0 && own.map(({ label }) => label.label ?? label);
    });
    assert.deepEqual(labels.sort(), ['buffer', 'dram', 'pe.rf']);
  });

  it('goes to a definition in the library', async () => {
    const npu = await open('npu.acc');
    const link = await until(
      async () => (await execute('vscode.executeDefinitionProvider', npu.uri, at(npu, 'dram: Mem|ory')))[0],
    );
    const target = await vscode.workspace.openTextDocument(link.targetUri ?? link.uri);
    assert.match(target.uri.path, /language\/library\//);
    assert.match(target.lineAt((link.targetSelectionRange ?? link.range).start.line).text, /class Memory\b/);
  });

  it('renames a memory in every file that uses it', async () => {
    const [conv, npu] = [await open('conv.map'), await open('npu.acc')];
    const edit = await execute('vscode.executeDocumentRenameProvider', npu.uri, at(npu, 'buf|fer: Memory'), 'sram');
    await vscode.workspace.applyEdit(edit);
    assert.match(npu.getText(), /sram: Memory[\s\S]*dram <-> sram <-> pe\.rf/);
    assert.equal(conv.getText().match(/^ {2}keep .* in sram$/gm).length, 3);
  });

  it('formats a document and keeps its comments', async () => {
    const npu = await open('npu.acc');
    const tidy = npu.getText();
    await replace(npu, '  clock = 500 MHz', 'clock=500   MHz');
    await execute('editor.action.formatDocument');
    assert.equal(npu.getText(), tidy);
  });
});
