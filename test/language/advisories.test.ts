import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT } from '../support/folders.js';
import { NPU, problemsOf } from '../support/sources.js';

const CONV = readFileSync(join(ROOT, 'test', 'contract', 'conv.map'), 'utf8');

describe('a cost diagnostic', () => {
  it.each([
    // 20,704 B cross dram's port at 1 B/cycle in 14,112 cycles of compute.
    [
      'bandwidth-bound',
      'npu.acc',
      '8 B/cycle',
      '1 B/cycle',
      /^26: The units wait .* for dram.* needs 1\.47 B\/cycle but has 1 B\/cycle/,
    ],
    [
      'idle-units',
      'main.map',
      'parallel c in 8 across col',
      'for c',
      /^26: 87\.5% of the 64 instances of pe\.mac are idle.* Only 8 ever work/,
    ],
    // Four tiles of k each fetch all of I.
    ['refetch', 'main.map', 'for k by 16 ', 'for k by 8 ', /^18: Each element of I is fetched from dram 4 times/],
    [
      'no-reuse',
      'main.map',
      'keep W in pe.rf\n  for p, q ',
      'for p, q, r, s\n  keep W in pe.rf ',
      /^24: Each element of W is used once in pe\.rf/,
    ],
    [
      'broken-require',
      'main.map',
      'ByHand: Conv on Npu {',
      'ByHand: Conv on Npu { require energy <= 3 uJ',
      /^13: .*3\.103 µJ/,
    ],
  ])('%s appears with its cause', (code, name, before, after, message) => {
    const files = { 'npu.acc': NPU, 'main.map': CONV };
    expect(problemsOf(files, code)).toEqual([]);
    expect(problemsOf({ ...files, [name]: files[name].replace(before, after) }, code)).toContainEqual(
      expect.stringMatching(message),
    );
  });

  it.each([
    ['no-effect', 'cols = 8, ', 'cols = 8, banks = 2, ', '10: banks has no effect, as nothing in Npu uses it.'],
    [
      'no-effect',
      'clock = 500 MHz',
      'clock = 500 MHz, spare: Memory',
      '11: spare has no effect, as no connection leads from it',
    ],
    [
      'no-effect',
      'size = bufferSize',
      'size = bufferSize, all: Port { bandwidth = 8 B/cycle }',
      '16: bandwidth has no effect, as the ports of buffer carry every access.',
    ],
    ['no-effect', 'size = registers', 'size = registers, multicast = false', '5: multicast has no effect'],
    ['missing-energy', ', writeEnergy = 12 pJ/bit', '', '13: dram has no writeEnergy, so it counts as free.'],
    ['missing-energy', ', energy = 0.25 pJ', '', '6: pe.mac has no energy'],
  ])('%s appears when "%s" becomes "%s"', (code, before, after, message) => {
    expect(problemsOf({ 'own.acc': NPU }, code)).toEqual([]);
    expect(problemsOf({ 'own.acc': NPU.replace(before, after) }, code)).toEqual([expect.stringContaining(message)]);
  });
});
