import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { describe, expect, it } from 'vitest';
import { tilewright } from '../support/cli.js';
import { folderWith } from '../support/folders.js';
import { NAMES, NAMES_FILES } from '../support/names.js';

const folder = folderWith(NAMES_FILES, 'test/contract');

function exported(file, name, format) {
  const out = `${name}.${format}`;
  const { status, stderr } = tilewright(folder, 'export', file, '--name', name, '--format', format, '--out', out);
  expect(status, stderr).toBe(0);
  return readFileSync(join(folder, out), 'utf8');
}

it('writes names to CSV so that a spreadsheet takes none for a formula', () => {
  const rows = parse(exported('names.map', 'Named', 'csv'), { bom: true, columns: true });
  expect(rows.map(({ name, macs }) => [name, Number(macs)])).toEqual([
    [NAMES[0], 4 * 64 * 8],
    ["'=1+1", 4 * 8 * 8],
    [NAMES[2], 4 * 8 * 8],
  ]);
});

describe('a trace', () => {
  const [single, network] = [exported('conv.map', 'ByHand', 'trace'), exported('names.map', 'Named', 'trace')].map(
    (text) => JSON.parse(text).traceEvents,
  );
  const slicesOf = (events, lane) => {
    const { tid } = events.find(({ name, args }) => name === 'thread_name' && args.name === lane);
    return events.filter((event) => event.ph === 'X' && event.tid === tid);
  };

  it.each([
    ['one layer', single],
    ['a network', network],
  ])("of %s has the Trace Event Format's fields, and slices that do not overlap on a thread", (_, events) => {
    expect(new Set(events.map(({ ph }) => ph))).toEqual(new Set(['M', 'X', 'C']));
    const threads = events.filter(({ name }) => name === 'thread_name');
    for (const { ph, name, pid, tid, ts, dur, args } of events) {
      expect([typeof name, typeof pid]).toEqual(['string', 'number']);
      if (ph !== 'M') expect(ts).toBeGreaterThanOrEqual(0);
      if (ph === 'C') expect(args).toEqual({ bytes: expect.any(Number) });
      if (ph !== 'X') continue;
      expect(dur).toBeGreaterThanOrEqual(0);
      expect(threads.map((thread) => thread.tid)).toContain(tid);
    }
    for (const { args } of threads) {
      const slices = slicesOf(events, args.name).sort((a, b) => a.ts - b.ts);
      slices.slice(1).forEach(({ ts }, i) => expect(ts).toBeGreaterThan(slices[i].ts + slices[i].dur - 1e-9));
    }
  });

  it('is in microseconds', () => {
    const busy = (lane) => slicesOf(single, lane).reduce((sum, { dur }) => sum + dur, 0);
    // At 500 MHz: 14,112 cycles of compute, and 4,704 + 3,456 + 2 × 6,272 B through 8 B/cycle.
    expect(busy('pe.mac')).toBeCloseTo(14_112 / 500, 6);
    expect(busy('dram')).toBeCloseTo(20_704 / 8 / 500, 6);
  });

  it('names the layers as the model does', () => {
    expect(slicesOf(network, 'Layers').map(({ name }) => name)).toEqual(NAMES);
  });
});
