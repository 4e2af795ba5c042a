import { describe, expect, it } from 'vitest';
import { contractServer } from '../support/contract-server.js';
import { errorsIn } from '../support/lsp.js';

const { server, conv, npu } = contractServer();

/** Replaces `old` with `typed`, whose `|` is the cursor, and asks there. */
async function after(method, name, old, typed) {
  const text = (name === 'conv.map' ? conv : npu).replace(old, typed);
  const lines = text.slice(0, text.indexOf('|')).split('\n');
  await server.write(name, text.replace('|', ''));
  return server.ask(method, name, { position: { line: lines.length - 1, character: lines.at(-1).length } });
}
const itemsAfter = async (...args) => (await after('completion', ...args)).items;
const labelsAfter = async (...args) => (await itemsAfter(...args)).map(({ label }) => label);

describe('completion', () => {
  it.each([
    ['conv.map', 'for p by 4 ', 'for | ', ['k', 'c', 'p', 'q', 'r', 's']],
    ['conv.map', 'keep W in buffer', 'keep W, |', ['I', 'O']],
    ['conv.map', 'keep W in buffer', 'keep W in |', ['dram', 'buffer', 'pe.rf']],
    ['conv.map', 'across row', 'across |', ['row', 'col']],
    ['conv.map', 'conv on pe.mac ', 'conv on | ', ['pe.mac']],
    ['conv.map', 'compute conv on pe.mac ', 'compute | ', ['conv']],
    ['conv.map', 'ByHand: Conv on Npu', 'ByHand: Conv on |', ['Npu', 'Unbounded', 'OneBuffer']],
    ['conv.map', 'ByHand: Conv on Npu', 'ByHand: Conv on Npu(rows = 4, |)', ['cols', 'bufferSize']],
    ['conv.map', '"./npu.acc"', '"./|"', ['conv.map', 'fused.map', 'npu.acc']],
    ['conv.map', '// tiles of 16', '// keep |', []],
    ['npu.acc', 'buffer <-> pe.rf', 'buffer <-> |', ['dram', 'buffer', 'pe', 'pe.rf', 'pe.mac']],
  ])('in %s offers exactly what suits "%s" changed to "%s"', async (name, old, typed, labels) => {
    expect(await labelsAfter(name, old, typed)).toEqual(labels);
  });

  it.each([
    ['size = bufferSize', '|', 'writeEnergy', 'operations'],
    ['operations = [mac], ', '|', 'operations', 'size'],
    ['size = bufferSize', 'size = 4 |', 'KiB', 'pJ'],
    ['readEnergy = 0.5 pJ/bit', 'readEnergy = 0.5 |', 'pJ/bit', 'KiB'],
    ['size = bufferSize', 'size = |', 'bufferSize', 'registers'],
    [']: ProcessingElement', ']: |', 'RegisterFile', 'dram'],
  ])('in a class, for "%s" changed to "%s", offers %s and not %s', async (old, typed, wanted, unwanted) => {
    const labels = await labelsAfter('npu.acc', old, typed);
    expect(labels).toContain(wanted);
    expect(labels).not.toContain(unwanted);
  });

  it('offers only the tile sizes that fit, each with its cost', async () => {
    // The buffer holds 1,728 B of W, 168 B × (p + 2) of I and 448 B × p of O: 3,912 B at p = 3 and 4,528 B at p = 4.
    await server.write('npu.acc', npu.replace('16 KiB', '4 KiB'));
    const items = await itemsAfter('conv.map', 'for p by 4 ', 'for p by | ');
    expect(items.map(({ label }) => label)).toEqual(['1', '2', '3', '?']);
    expect(items[0].detail).toMatch(/cycles, .*µJ/);
  });

  it.each([
    ['new.acc', 'accelerator'],
    ['new.map', 'workload'],
  ])('gives %s a snippet for a valid %s', async (name, label) => {
    await server.write(name, '');
    const { items } = await server.ask('completion', name, { position: { line: 0, character: 0 } });
    const { newText } = items.find((item) => item.label === label).textEdit;
    expect(errorsIn(await server.write(name, newText.replace(/\$\{\d:([^}]*)\}/g, '$1')))).toEqual([]);
  });
});

it.each([
  ['Npu(|', 'rows = 8'],
  ['Npu(4, |)', 'cols = 8'],
  ['Npu(bufferSize = |)', 'bufferSize = 16 KiB'],
])('gives signature help at %s', async (typed, parameter) => {
  const { signatures, activeParameter } = await after(
    'signatureHelp',
    'conv.map',
    'ByHand: Conv on Npu',
    `ByHand: Conv on ${typed}`,
  );
  const [{ label, parameters }] = signatures;
  expect(label).toBe('Npu(rows = 8, cols = 8, bufferSize = 16 KiB)');
  expect(label.slice(...parameters[activeParameter].label)).toBe(parameter);
});
