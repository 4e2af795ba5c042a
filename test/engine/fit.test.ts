import { describe, expect, test } from 'vitest';
import { fitReport } from '../../server/cli/fitting.js';
import { leastSquares, nonNegativeLeastSquares, norm, residualOf } from '../../server/engine/fit/least-squares.js';
import { seeded } from '../../server/engine/search/random.js';
import { fitConstants } from '../../server/project/fit/fit.js';
import { fittedText } from '../../server/project/fit/fitted-file.js';
import { acceleratorPath } from '../../server/project/networks.js';
import { folderOf, problemsOf, project, reportOf } from '../support/one-project.js';

const LAYERS = `workload Conv(channels = 4) { input x[channels, 12, 12]: int8, layer y = conv(x, 8, kernel = 3, padding = 1) }
  workload Dense(channels = 100) { input x[channels]: int8, layer y = dense(x, 30) }`;
const LINE = `accelerator Line(n = 1, a = 1 mm2, b = 1 mm2, sram = 1 KiB) { area = a + b * n * sram / 1 KiB, pe[i < n]: FunctionalUnit { energy = 0 pJ } }`;

function fit(text, request = {}, source = undefined) {
  const folder = folderOf({ 'layers.map': LAYERS, 'own.acc': source });
  const type = project.accelerator(source ? `${folder}/own.acc` : acceleratorPath('output-stationary'));
  const found = fitConstants(project, {
    type,
    table: { path: `${folder}/data.csv`, text },
    workloads: `${folder}/layers.map`,
    ...request,
  });
  const { constants, figures } = fitReport(found);
  const values = Object.fromEntries(
    constants.flatMap(({ name, value, status }) => (status === 'unmeasured' ? [] : [[name, value]])),
  );
  return {
    constants,
    figures,
    values,
    warnings: found.warnings,
    file: () => fittedText(project, found, 'data.csv', `${folder}/fitted.acc`),
  };
}

const DESIGNS = [2, 3, 8, 17].flatMap((wpar) =>
  [2, 5, 9].map((mpar) => [wpar, mpar, wpar * mpar, Math.ceil(Math.log2(wpar))]),
);
const areas = (designs) =>
  [
    'wpar,mpar,area (um2)',
    ...designs.map(([w, m, n, l]) => `${w},${m},${15000 + 350 * n + 70 * n * l + 800 * w}`),
  ].join('\n');

test('non-negative least squares equals the best over all sets of free columns', () => {
  const random = seeded(2);
  for (let round = 0; round < 200; round++) {
    const [rows, count] = [random.int(1, 8), random.int(1, 5)];
    const draw = () => Float64Array.from({ length: rows }, () => random.int(-3, 5));
    const [columns, target] = [Array.from({ length: count }, draw), draw()];
    const errors = Array.from({ length: 2 ** count }, (_, mask) => {
      const free = columns.filter((_, j) => mask & (1 << j));
      const weights = leastSquares(free, target);
      return weights.every((weight) => weight >= 0) ? norm(residualOf(free, weights, target)) : Infinity;
    });
    const { weights } = nonNegativeLeastSquares(columns, target);
    expect(Math.min(...weights)).toBeGreaterThanOrEqual(0);
    expect(norm(residualOf(columns, weights, target))).toBeCloseTo(Math.min(...errors), 8);
  }
});

describe('a fit', () => {
  test('to noise-free samples returns the constants, exponent and overhead included', () => {
    const rows = DESIGNS.flatMap(([w, m, n, l]) =>
      [1, 7, 40].flatMap((c) => {
        const leakage = 1 + 0.03 * n + 0.004 * n * l + 0.2 * w;
        const row = (name, channels, cycles, power) =>
          [w, m, name, channels, leakage, cycles + 12, (2 * power * cycles) / (cycles + 12) + leakage].join();
        return [
          row(
            'Conv',
            c,
            Math.ceil(144 / w) * Math.ceil(8 / m) * 9 * c,
            8 + 3 * (9 * c) ** -0.62 * n + 0.12 * n * l + 0.4 * w,
          ),
          row(
            'Dense',
            20 * c,
            Math.ceil(30 / n) * 20 * c,
            9 + (0.3 + 0.05 * Math.log(20 * c)) * n + 0.11 * n * l + 0.6 * w,
          ),
        ];
      }),
    );
    const { values, figures, file } = fit(
      ['wpar,mpar,workload,channels,leakage (uW),cycles,power (uW)', ...rows].join('\n'),
      {
        set: [['frequency', '2 MHz']],
      },
    );
    expect(values).toEqual({
      overhead: 12,
      ...{ leakageFixed: 1, leakagePe: 0.03, leakageMixer: 0.004, leakageStore: 0.2 },
      ...{ convFixed: 8, convPe: 3, convExponent: -0.62, convMixer: 0.12, convStore: 0.4 },
      ...{ denseFixed: 9, densePe: 0.3, denseLog: 0.05, denseMixer: 0.11, denseStore: 0.6 },
    });
    for (const { crossValidatedRmse, mean } of figures) expect(crossValidatedRmse / mean).toBeLessThan(1e-8);

    // The fitted file gives the measurements back, and knows the layers that it has seen.
    const using = (workload) => ({
      'fitted.acc': file(),
      'main.map': `import "./fitted.acc"\n${LAYERS}\nmapping M: ${workload} on FittedOutputStationaryNpu(2, 2) { auto }`,
    });
    const { latencyCycles, energyPj, latencySeconds } = reportOf(using('Conv(1)'));
    const [cycles, power] = rows[0].split(',').slice(-2).map(Number);
    expect([latencyCycles, (energyPj / latencySeconds) * 1e-6]).toEqual([cycles, expect.closeTo(power, 5)]);
    expect(problemsOf(using('Dense(800)'), 'extrapolation')).toEqual([]);
    expect(problemsOf(using('Dense(900)'), 'extrapolation')[0]).toContain(
      'layer.channels is 900 in y, measured from 1 to 800',
    );
  });

  test('gives the errors of a straight line as derived by hand', () => {
    // The line is 2/3 + 1.5 n. Leaving out each point in turn misses it by 1, 0.5 and 1.
    const { values, figures, constants } = fit('n,area (mm2)\n1,2\n2,4\n3,5', {}, LINE);
    expect(values).toEqual({ a: expect.closeTo(2 / 3, 8), b: 1.5 });
    expect(figures[0]).toMatchObject({ rmse: expect.closeTo(Math.sqrt(1 / 18), 9), r2: expect.closeTo(27 / 28, 9) });
    expect(figures[0].crossValidatedRmse).toBeCloseTo(Math.sqrt(0.75), 9);
    expect(constants[1].standardError).toBeCloseTo(Math.sqrt(1 / 12), 3);
    // Unconstrained, this would be 2 n − 1.
    expect(fit('n,area (mm2)\n1,1\n2,3\n3,5', {}, LINE).values).toEqual({ a: 0, b: expect.closeTo(22 / 14, 8) });
  });

  test('names the constants that a single wpar cannot determine', () => {
    const { constants } = fit(areas(DESIGNS.filter(([wpar]) => wpar === 8)));
    expect(
      constants
        .filter(({ status }) => status === 'undetermined')
        .map(({ name, confusedWith }) => [name, ...confusedWith]),
    ).toEqual([
      ['areaFixed', 'areaStore'],
      ['areaPe', 'areaMixer'],
      ['areaMixer', 'areaPe'],
      ['areaStore', 'areaFixed'],
    ]);
  });

  test('finds constants inside a maximum and in a product', () => {
    const source = 'accelerator A(n = 1, a = 1 mm2, b = 2, least = 3) { area = a * max(n, least)^b }';
    const rows = [1, 2, 4, 6, 9, 15].map((n) => `${n},${0.7 * Math.max(n, 4.5) ** 1.3}`);
    const { values } = fit(['n,areaMm2', ...rows].join('\n'), {}, source);
    expect(values).toEqual({ a: expect.closeTo(0.7, 5), b: expect.closeTo(1.3, 5), least: expect.closeTo(4.5, 5) });
  });

  test('records the range of the data, also of what had no column', () => {
    const fitted = fit('n,area (mm2)\n1,2\n2,4\n3,5', {}, LINE).file();
    const files = (parameters) => ({
      'own.acc': LINE,
      'fitted.acc': fitted,
      'main.map': `import "./fitted.acc"\n${LAYERS}\nexplore E: Dense on FittedLine(${parameters}) { require n < 100 }`,
    });
    const warnings = (parameters) => problemsOf(files(parameters), 'extrapolation');
    expect(warnings('n = [1, 3]')).toEqual([]);
    expect(warnings('n = [2, 9, 3]')[0]).toContain('n is 9, measured from 1 to 3');
    expect(warnings('sram = 2 KiB')[0]).toContain('sram / 1 KiB is 2, measured only at 1');
    const path = `${folderOf(files('n = 2'))}/main.map`;
    expect(project.warnings(path, 'E', new Map([['n', project.value('4')]]))).toHaveLength(1);
  });

  test('reads tables as spreadsheets save them', () => {
    const wanted = { areaFixed: 15000, areaPe: 350, areaMixer: 70, areaStore: 800 };
    const rows = DESIGNS.map(
      ([w, m, n, l]) => `run ${n};${w};${m};${`${(15000 + 350 * n + 70 * n * l + 800 * w) / 1e6}`.replace('.', ',')}`,
    );
    const { values, warnings } = fit(['Area', '', 'Run;WPAR;MPAR;Area [mm²]', ...rows, 'pending;4;4;'].join('\r\n'));
    expect([values, warnings.map(({ message }) => message)]).toEqual([wanted, [expect.stringContaining('"Run"')]]);
    expect(fit(areas(DESIGNS).replace(' (um2)', '\n,,UM2')).values).toEqual(wanted);
    expect(fit(areas(DESIGNS).replace(' (um2)', '').replace(/\d$/gm, '$& um2')).values).toEqual(wanted);
  });

  test.each([
    'n;area (mm2)\n1;1 400,5\n2;1\u00a0800,5\n3;#N/A',
    'n;area (mm2)\n1;1.400,5\n2;1.800,5 mm2',
    'area (mm2),n\n"1,400.5",1\n"1,800.500",2\n#N/A,3',
  ])('reads marks of thousands in %j', (text) => expect(fit(text, {}, LINE).values).toEqual({ a: 1000.5, b: 400 }));

  test.each([
    ['wpar,area (um2)\n2,"1,400"', 'may mark thousands or decimals'],
    ['wpar,area (um2)\n2,1.400.5', 'Give a number'],
    ['wpar,area\n2,5', 'area needs an area, but this is a plain number. Title its column as in "area (mm2)"'],
    ['wpar,area (acres)\n2,5', 'acres is not a unit'],
    ['wpar,area (um2)\n2,big', 'There is "big" for area'],
    ['wpar,area (um2)\n0,5', 'must be a whole number from 1'],
    ['wpar,area (um2)\n,5', 'There is nothing for wpar'],
    ['wpar,area (um2)\n2,-5', 'cannot be negative'],
    ['wpar,mpar\n2,5', 'No column is a measured figure'],
    ['wpar,area (um2)', 'There is no row'],
    ['wpar;area (um2)\n2;9,5\n3;18.315', 'may mark thousands'],
    ['wpar,cycles\n2,5', 'This row names no workload'],
    ['workload,layer,cycles\nConv,z,5', 'Conv has no layer z'],
    ['wpar,engine.npe\n2,5', 'No constant of OutputStationaryNpu affects engine.npe'],
  ])('refuses %j', (text, message) => expect(() => fit(text)).toThrow(message));
});
