import assert from 'node:assert/strict';
import * as vscode from 'vscode';
import { at, errorsOf, execute, hoverAt, open, replace, revertAll, until } from './workbench.js';

// The figures of ByHand are those of test/contract/expected.json.
const wholeOf = (document) => new vscode.Range(0, 0, document.lineCount, 0);
const codeOf = ({ code }) => code?.value ?? code;

async function hintAt(document, marked) {
  const hints = await execute('vscode.executeInlayHintProvider', document.uri, wholeOf(document));
  return hints.find(({ position }) => position.line === at(document, marked).line)?.label;
}

async function actionAt(document, marked, title) {
  const range = new vscode.Range(at(document, marked), at(document, marked));
  const actions = await execute('vscode.executeCodeActionProvider', document.uri, range);
  return actions.find((action) => title.test(action.title));
}

describe('figures in the editor', () => {
  afterEach(revertAll);

  it("ends a mapping's lines with their figures", async () => {
    const conv = await open('conv.map');
    assert.match(await until(() => hintAt(conv, '|for p by 4')), /^→ 4 trips/);
    assert.match(await hintAt(conv, '|keep W in buffer'), /^1\.688 KiB · 10\.5% · moves 3\.375 KiB$/);
    assert.equal(await hintAt(conv, '|compute conv on pe.mac //'), '14,112 cycles · 75% of the units');
  });

  it('says in the lens what has changed since the last save', async () => {
    const conv = await open('conv.map');
    const title = async () => (await execute('vscode.executeCodeLensProvider', conv.uri))[0]?.command.title ?? '';
    assert.doesNotMatch(await until(title), /since saved/);
    // The inputs then come from DRAM four times, not twice.
    await replace(conv, 'for k by 16', 'for k by 8');
    await until(async () => /since saved: energy \+\d/.test(await title()));
  });

  it("explains a keep with this mapping's numbers, and a part with its use", async () => {
    const conv = await open('conv.map');
    assert.match(await until(() => hoverAt(conv, 'ke|ep W in buffer')), /3,456 = 2 steps × 1,728[\s\S]*Rules 1 and 2/);
    const part = await hoverAt(await open('npu.acc'), 'buf|fer: Memory');
    assert.match(part, /size \|.*16 KiB[\s\S]*ByHand[\s\S]*396\.2 nJ/);
  });

  it('reports a port that is too slow, as severely as the setting says', async () => {
    const [conv, npu] = [await open('conv.map'), await open('npu.acc')];
    const found = () => vscode.languages.getDiagnostics(conv.uri).find((own) => codeOf(own) === 'bandwidth-bound');
    const configure = (value) =>
      vscode.workspace.getConfiguration('tilewright').update('diagnostics.bandwidth-bound', value, true);
    // 20,704 B cross the DRAM's port, during 14,112 cycles of compute.
    await replace(npu, 'bandwidth = 8 B/cycle', 'bandwidth = 1 B/cycle');
    const { severity, message, code } = await until(found);
    assert.equal(severity, vscode.DiagnosticSeverity.Information);
    assert.match(message, /for dram.* needs 1\.47 B\/cycle but has 1 B\/cycle/);
    assert.match(code.target.toString(), /diagnostics\.md#bandwidth-bound$/);
    try {
      await configure('error');
      await until(() => found()?.severity === vscode.DiagnosticSeverity.Error);
      await configure('off');
      await until(() => !found());
    } finally {
      await configure(undefined);
    }
  });

  it('cures an overflow with a quick fix that shows its price', async () => {
    const conv = await open('conv.map');
    await replace(conv, 'ByHand: Conv on Npu', 'ByHand: Conv on Npu(bufferSize = 4 KiB)');
    await until(() => errorsOf(conv).length > 0);
    const fix = await until(() => actionAt(conv, 'ke|ep I, O in buffer', /^Grow/));
    assert.match(fix.title, /^Grow buffer to 8 KiB \([\d,]+ cycles, 3\.103 µJ\)$/);
    await vscode.workspace.applyEdit(fix.edit);
    assert.ok(conv.getText().includes('ByHand: Conv on Npu(bufferSize = 8 KiB)'));
    await until(() => errorsOf(conv).length === 0);
  });

  it("fills a sketch's holes", async () => {
    const conv = await open('conv.map');
    await until(() => actionAt(conv, 'mapping Ske|tch', /^Fill the holes/));
    await execute('tilewright.writeOptimum', { uri: conv.uri.toString(), name: 'Sketch' });
    assert.doesNotMatch(conv.getText(), /by \?|^ {2}auto$/m);
    assert.match(await until(() => hoverAt(conv, 'mapping Ske|tch')), /µJ/);
    assert.deepEqual(errorsOf(conv), []);
  });
});
