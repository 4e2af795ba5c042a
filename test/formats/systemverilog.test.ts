import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { exportSystemVerilog } from '../../server/formats/systemverilog/export.js';
import { folderWith } from '../support/folders.js';
import { reportOf } from '../support/sources.js';
import { bruteForce, convolution, indicesOf, patternText, platform, randomPatterns } from '../support/streams.js';

const SEEDS = Number(process.env.RTL_SEEDS ?? 40);
const example = (name) => readFileSync(`examples/streams/${name}.map`, 'utf8');

function tool(folder, command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd: folder, encoding: 'utf8' });
  if (error) throw new Error(`Install ${command}: ${error.message}`);
  return { status, output: stdout + stderr };
}

function exported(report) {
  const folder = folderWith(Object.fromEntries(exportSystemVerilog(report).files));
  const [bench, design] = [true, false].map((is) =>
    readdirSync(folder).filter((name) => name.endsWith('_bench.sv') === is),
  );
  return {
    folder,
    simulate() {
      expect(tool(folder, 'iverilog', '-g2012', '-o', 'bench', '-y', '.', '-Y', '.sv', ...bench)).toEqual({
        status: 0,
        output: '',
      });
      return tool(folder, 'vvp', 'bench');
    },
    lint: () => tool(folder, 'verilator', '--lint-only', ...design),
    // Down to gates takes long, as memories then become flip-flops.
    synthesise: (stages = '-run :fine') =>
      tool(
        folder,
        'yosys',
        '-q',
        '-p',
        `read_verilog -sv ${design.join(' ')}; synth -auto-top ${stages}; check -assert`,
      ),
  };
}

const PASSED = { status: 0, output: expect.stringMatching(/\nPASS\n/) };
const SILENT = { status: 0, output: '' };

it.each([
  ['keyword-spotting', 'WeightStationary', [47137, 14878]],
  ['keyword-spotting', 'OutputStationary', [47137, 12313]],
])('%s, %s takes the steps that were published', (file, name, steps) => {
  const report = reportOf(example(file), name);
  // The first buffer is the same in both.
  const skipped = name === 'OutputStationary' ? 1 : 0;
  const rtl = exported({ ...report, streams: report.streams.slice(skipped) });
  const result = rtl.simulate();
  expect(result).toEqual(PASSED);
  expect([...result.output.matchAll(/(\d+) steps/g)].map(([, count]) => Number(count))).toEqual(steps.slice(skipped));
  expect([rtl.lint(), rtl.synthesise()]).toEqual([SILENT, SILENT]);
});

it('switches between producers and patterns over APB', () => {
  const rtl = exported(
    reportOf(example('camera').replaceAll('rows = 24, columns = 32', 'rows = 16, columns = 18'), 'Small'),
  );
  expect([rtl.simulate(), rtl.lint(), rtl.synthesise('')]).toEqual([PASSED, SILENT, SILENT]);
});

it('joins the components through the fabric', () => {
  const rtl = exported(
    reportOf(
      platform(`class Camera { pixels: StreamOut { upper = [4] }, gain: SignalIn }
        class Thinner { pixels: StreamIn { upper = [4], stride = [2] }, even: SignalOut }
        day: Camera, Day: Thinner, day.pixels -> Day.pixels, Day.even -> day.gain`),
    ),
  );
  const bodies = {
    day: "logic [7:0] n = 8'd10;\nassign {pixels_valid, pixels_data} = {!reset, n};\nalways @(posedge clock) if (pixels_valid && pixels_ready) n <= n + 8'd1 + gain_in;",
    Day_2:
      'assign {pixels_ready, even_out} = 2\'b11;\nalways @(posedge clock) if (pixels_valid) $write("%0d,", pixels_data);',
  };
  for (const [name, body] of Object.entries(bodies)) {
    const path = join(rtl.folder, `p_component_${name}.sv`);
    writeFileSync(path, readFileSync(path, 'utf8').replace('endmodule', `${body}\nendmodule`));
  }
  writeFileSync(
    join(rtl.folder, 'p_bench.sv'),
    'module b; logic c = 0, r = 1; p_top top(c, r); always #1 c = !c; initial begin #2 r = 0; #8 $finish; end endmodule',
  );
  expect(rtl.simulate().output).toMatch(/^10,14,/);
});

function randomLink(seed) {
  const random = randomPatterns(seed);
  const first = random.producer();
  const isUsable = (read) => indicesOf(read).length <= 200 && !bruteForce(indicesOf(first), indicesOf(read)).unsent;
  const usable = () => [1, 2, 3, 4].map(() => random.consumer(first)).find(isUsable) ?? first;
  const port = (name, type, patterns) =>
    `${name}: ${type} { width = ${random.between(1, 3) * 13} bit, ${patterns.map((own, i) => `p${i}: Pattern { ${patternText(own)} }`).join(', ')} }`;
  const some = (most, make) =>
    Array.from({ length: random.between(0, 2) ? 1 : random.between(2, most) }, (_, i) => make(i));
  const producers = some(2, (i) =>
    port(`a${seed}_${i}`, 'StreamOut', [first, ...some(2, () => random.producer()).slice(1)]),
  );
  const consumers = some(3, (i) =>
    port(
      `b${seed}_${i}`,
      'StreamIn',
      some(3, () => (random.between(0, 5) ? usable() : first)),
    ),
  );
  const wires = producers.flatMap((_, i) =>
    consumers.flatMap((_, j) => (i === 0 || j === 0 ? `a${seed}_${i} -> b${seed}_${j}` : [])),
  );
  return [...producers, ...consumers, ...wires].join('\n');
}

it.each([
  ['in rings of just the size needed', '', 0],
  ['in banks of macros', 'macros: Macros { mostBanks = 64, odd: Macro { words = 3, wordWidth = 16 bit } }', 1000],
])('delivers random patterns %s', (_, macros, first) => {
  const links = Array.from({ length: SEEDS / 2 }, (_, i) => randomLink(first + i + 1));
  const rtl = exported(reportOf(platform([macros, ...links].join('\n'))));
  expect([rtl.simulate(), rtl.lint(), rtl.synthesise()]).toEqual([PASSED, SILENT, SILENT]);
});

it('pads, repeats and takes tiles as a loop tree does, under any names', () => {
  const ports = `\`wire\`: StreamOut { upper = [2, 4, 4] }, \`größe */ 1\`: StreamIn { tensor = input }, \`grosse 1\`: StreamIn { upper = [2, 4, 4] }
    \`9\`: StreamOut { tensor = output }, 出口: StreamIn { upper = [4, 4, 4], w: Window { upper = [2, 1, 2] } }, 入口: StreamIn { upper = [4, 4, 4] }
    \`wire\` -> \`größe */ 1\`, \`wire\` -> \`grosse 1\`, \`9\` -> 出口, \`9\` -> 入口`;
  const tree = 'for k by 2\nfor p by 2\nfor q\nkeep x, y in rf afresh';
  const rtl = exported(
    reportOf(convolution({ ports, shape: '1, 2, 4, 4', layer: 'conv(x, 4, kernel = 3, padding = 1)', tree })),
  );
  expect([rtl.simulate(), rtl.lint(), rtl.synthesise()]).toEqual([PASSED, SILENT, SILENT]);
});

it('has only the units that it needs', () => {
  const textOf = (read) =>
    [
      ...exportSystemVerilog(reportOf(platform(`a: StreamOut { upper = [4, 4] }, b: StreamIn { ${read} }, a -> b`)))
        .files,
    ]
      .flatMap(([name, text]) => (name.endsWith('_bench.sv') ? [] : text))
      .join('');
  const units = ['upper = [4, 4]', 'upper = [4, 4], stride = [2, 2]', 'upper = [4, 4], order = [1, 0]'].map((read) =>
    ['always_ff', '_memory', 'paddr'].filter((unit) => textOf(read).includes(unit)),
  );
  expect(units).toEqual([[], ['always_ff'], ['always_ff', '_memory']]);
});

it('reads the addresses of equation 24, and its bench fails if the ring is a word short or a step is off', () => {
  const report = reportOf(
    platform('a: StreamOut { upper = [4, 4] }, b: StreamIn { upper = [4, 4], w: Window { upper = [2, 2] } }, a -> b'),
  );
  const [stream] = report.streams;
  const rtl = exported(report);
  const path = join(rtl.folder, 'p_stream0.sv');
  writeFileSync(
    path,
    readFileSync(path, 'utf8').replace(
      'endmodule',
      'always @(posedge clock) if (c0_next) $write("%0d,", c0_place);\nendmodule',
    ),
  );
  expect(rtl.simulate().output).toMatch(/^0,1,4,5,1,2,5,6,/);
  const faulty = [{ ringWords: 4 }, { pairs: [{ ...stream.pairs[0], steps: 45 }] }].map(
    (change) => exported({ ...report, streams: [{ ...stream, ...change }] }).simulate().output,
  );
  expect(faulty).toEqual([expect.stringContaining('FAIL: b has'), expect.stringContaining('took 46 steps, not 45')]);
});
