import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { contractServer } from '../support/contract-server.js';
import { ROOT } from '../support/folders.js';
import { errorsIn } from '../support/lsp.js';

const FUSED = readFileSync(join(ROOT, 'test', 'contract', 'fused.map'), 'utf8');
const branch = (layer, input) => `    keep ${input}, ${layer}_weight, ${layer} in dram
    keep ${input}, ${layer}_weight, ${layer} in buffer
    compute ${layer} on pe.mac`;
const APART = `import "./npu.acc"
workload Chain { input x[2, 30]: int8
  layer a = conv(x, 2, kernel = [3]) layer b = conv(a, 2, kernel = [3]) layer c = conv(b, 2, kernel = [3]) }
mapping Apart: Chain on Npu(rows = 1, cols = 1) {
  minimize energy
  budget = 3000
  separately {
${branch('a', 'x')}
    // The second.
${branch('b', 'a')}

${branch('c', 'b')} // The last.
  }
}
`;
const { server } = contractServer({ 'fused.map': FUSED, 'apart.map': APART });

const run = async (file, name, more = {}) =>
  server.connection.sendRequest('tilewright/run', { uri: server.uriOf(file), name, runId: 1, ...more });

// M is 4×10×10 at one byte. A 2×2 tile of O needs 4×4 of it, and Recompute makes 640 elements where 400 would do.
describe('a fused mapping', () => {
  it('shows an intermediate’s halo, recomputation and saved traffic', async () => {
    await server.write('fused.map', FUSED);
    const hover = await server.hover('fused.map', 'keep I, |M, O');
    expect(hover).toContain('Halo 0, 2, 2; a step needs up to 4 × 4 × 4');
    expect(hover).toContain('240 elements beyond its 400 (60%)');
    expect(hover).toContain('Saved traffic 800 B');
    expect(await server.hover('fused.map', 'keep |M in')).toContain('Recomputation none');
  });

  it('shows the group on its branch, and the halos on its loops', async () => {
    await server.write('fused.map', FUSED);
    // Retain moves 864 of I, 288 weights and 256 of O. Apart, I would move 576, and M 400 each way.
    const hover = await server.hover('fused.map', 'I, O in buffer\n  seq|uence');
    expect(hover).toContain('2 layers fused, in 16 steps');
    expect(hover).toContain('1.375 KiB, against at least 1.875 KiB unfused: saves 512 B');
    expect(await server.hover('fused.map', 'for |q by 2')).toMatch(/\| M \|\W*(emsp;)?4 × 4 × 4 \|\W*(emsp;)?0, 2, 2 /);
  });

  it('has hints on its shared keeps and its branch', async () => {
    await server.write('fused.map', FUSED);
    const hints = await server.ask('inlayHint', 'fused.map', {
      range: { start: { line: 0, character: 0 }, end: { line: 99, character: 0 } },
    });
    const on = (marked) => hints.find(({ position }) => position.line === server.positionOf('fused.map', marked).line);
    expect(on('keep |M in').label).toMatch(/^160 B · /);
    // 32,256 MACs for 23,616.
    expect(on('I, M, O in buffer\n  seq|uence')).toMatchObject({
      label: '16 steps · saves 224 B · 36.6% more MACs',
      position: { character: 12 },
    });
  });

  it('completes the last layer’s ranks and every layer’s tensors above the branch', async () => {
    const offered = async (line, marked) => {
      await server.write('fused.map', FUSED.replace('  keep M in buffer', line));
      const { items } = await server.ask('completion', 'fused.map', {
        position: server.positionOf('fused.map', marked),
      });
      return items.map(({ label, detail }) => detail ?? label);
    };
    expect(await offered('  for ', 'by 2\n  for |\n')).toContain('p < 8');
    expect(await offered('  keep ', 'by 2\n  keep |\n')).toEqual(['I', 'W1', 'M', 'W2', 'O']);
    expect(await offered('  keep M in buffer ', 'keep M in buffer |')).toEqual(['rolling', 'afresh']);
  });

  it('runs into one schedule, and a map whose cells are the mapping at those sizes', async () => {
    await server.write('fused.map', FUSED);
    const { report } = await run('fused.map', 'Recompute');
    const [{ timeline, tileMap }] = report.groups;
    const work = timeline.bars.filter(({ kind }) => kind === 'compute');
    expect(work.map(({ lane }) => lane)).toEqual(Array(16).fill(['first', 'second']).flat());
    expect(work.every(({ start }, i) => i === 0 || start >= work[i - 1].end)).toBe(true);
    expect(timeline.cycles / report.latencyCycles).toBeCloseTo(1, 2);
    await server.write('fused.map', FUSED.replace('for p by 2\n  for q by 2', 'for p by 4\n  for q by 1'));
    const { energyPj, macs } = (await run('fused.map', 'Recompute')).report;
    expect(tileMap.cells.find(({ sizes }) => sizes.join() === '4,1')).toMatchObject({ energyPj, macs, fits: true });
  });
});

describe('fusing with the next layer', () => {
  it('rewrites the two branches alone, for the gain that it names', async () => {
    await server.write('apart.map', APART);
    const before = (await run('apart.map', 'Apart')).report;
    const position = server.positionOf('apart.map', 'compute a| on');
    const find = async () =>
      (
        await server.ask('codeAction', 'apart.map', {
          range: { start: position, end: position },
          context: { diagnostics: [], triggerKind: 1 },
        })
      ).find(({ title, edit }) => title.startsWith('Fuse with b') && edit);
    await expect.poll(find, { timeout: 60_000 }).toBeDefined();
    const action = await find();
    const text = server.edited(action.edit)['apart.map'];
    expect(errorsIn(await server.write('apart.map', text))).toEqual([]);
    for (const kept of ['// The second.', `\n\n${branch('c', 'b')} // The last.\n  }\n}\n`])
      expect(text).toContain(kept);
    const { groups } = (await run('apart.map', 'Apart')).report;
    const gain = 1 - groups[0].energyPj / (before.layers[0].energyPj + before.layers[1].energyPj);
    expect(groups[0].layers).toEqual(['a', 'b']);
    expect(Number(/energy −([\d.]+)%/.exec(action.title)[1])).toBeCloseTo(100 * gain, 0);
  });

  it('also works as a command, and says when there is no next layer', async () => {
    await server.write('apart.map', APART);
    expect((await run('apart.map', 'Apart', { rewrite: true, fuse: 'b' })).edits[0].newText).toMatch(
      /sequence afresh[^]*compute b[^]*compute c/,
    );
    expect(await run('apart.map', 'Apart', { rewrite: true, fuse: 'c' })).toEqual({
      error: 'c has no next layer in Apart to fuse with.',
    });
  });
});
