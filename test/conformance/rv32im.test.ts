import { describe, expect, it } from 'vitest';
import { readJson, reference } from '../support/reference.js';
import { running } from '../support/riscv.js';
import { reportOf } from '../support/one-project.js';

const PROGRAMS = readJson('rv32im', 'expected.json');

it('has all six programs', () => expect(PROGRAMS).toHaveLength(6));

describe.each([false, true])('with simulate = %s', (simulate) => {
  it.each(PROGRAMS)('gives the results and cycles of $elf', ({ elf, a0, instructions, events, ...expected }) => {
    const run = (on, settings = '') => reportOf(running(reference('rv32im', elf), on, settings), 'M', { simulate });
    expect(run('PicoRV32')).toMatchObject({ exitValue: a0, instructions, latencyCycles: expected.picorv32Cycles });

    const levels = ['static', 'branches', 'caches'].map((detail) => run('FiveStage', `detail = ${detail}`));
    expect(levels.map(({ latencyCycles }) => latencyCycles)).toEqual(Object.values(expected.fiveStageCycles));
    expect(levels[2].method).toMatchObject({
      total: { hazardCycles: events.loadUse },
      branches: { count: events.branch, taken: events.taken, mispredictions: events.missBtfn },
    });

    for (const [shape, misses] of Object.entries(expected.icacheMisses)) {
      const [sets, ways, line] = shape.match(/\d+/g).map(Number);
      const cache = `icacheSize = ${sets * ways * line} B, icacheWays = ${ways}, lineSize = ${line} B`;
      const { instructionCache, branches } = run(`FiveStage(prediction = twoBit, ${cache})`).method;
      expect([instructionCache.misses, branches.mispredictions]).toEqual([misses, events.missTwoBit]);
    }
  });
});
