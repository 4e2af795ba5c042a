import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { needsSearch } from '../../language/model/study.js';
import { evaluate } from '../../server/engine/cost/evaluate.js';
import { evaluateStudy, runStudy } from '../../server/engine/explore/study.js';
import { importForeign, writeTranslation } from '../../server/formats/import.js';
import { Project } from '../../server/project/project.js';
import { folderWith } from '../support/folders.js';
import { product, readJson, readJsonLines, reference, sum } from '../support/reference.js';
import { nestOf } from './timeloop/cases.js';

function imported(files) {
  const folder = folderWith();
  const [main] = writeTranslation(importForeign(files, folder), folder, false);
  const project = new Project();
  expect(project.analyse(main).problems.filter(({ severity }) => severity === 'error')).toEqual([]);
  return project.study(main);
}

const filesUnder = (...parts) =>
  readdirSync(reference(...parts), { recursive: true }).map((name) => join(reference(...parts), name));

describe('ZigZag', () => {
  const zigzag = (hardware, mapping, workload) =>
    imported([
      reference('zigzag', 'hardware', `${hardware}.yaml`),
      reference('zigzag', 'mapping', `${mapping}.yaml`),
      reference('zigzag', 'workload', workload),
    ]);

  it('proves ResNet-18 on tpu_like, between its compulsory energy and what ZigZag finds', async () => {
    const run = readJson('zigzag', 'search.json').runs.find(
      (one) => one.workload === 'resnet18.onnx' && one.hardware === 'tpu_like.yaml',
    );
    const report = await runStudy(zigzag('tpu_like', 'tpu_like', 'resnet18.onnx'));
    expect(report).toMatchObject({
      macs: run.macs,
      search: { objective: 'energy', proven: true },
      types: { weights: ['int8'], accumulate: ['int16'] },
    });
    for (const { name, same_as: twin } of run.layers) {
      const { best } = run.layers.find((layer) => layer.name === (twin ?? name));
      expect(report.layers.find((layer) => layer.name === name).computeCycles, name).toBe(best.energy.temporal_cycles);
    }
    expect(report.energyPj).toBeLessThan(run.total.energy.energy);
    // ZigZag's bound also moves the pixels that a stride skips, which is 1% of it.
    expect(report.energyPj).toBeGreaterThan(0.98 * run.bound_energy);
  });

  it.each([
    ['ascend_like', 'ascend_like_mixed', 'alexnet.onnx'],
    ['edge_tpu_like', 'edge_tpu_like', 'mobilenetv2.onnx'],
    ['meta_prototype', 'meta_prototype_like_mixed', 'resnet18.yaml'],
    ['tesla_npu_like', 'tesla_npu_like', 'resnet18.yaml'],
    ['tpu_like', 'tpu_like', 'resnet18.yaml'],
    ['eyeriss_like', 'default', 'alexnet.onnx'],
    ['gemm_l1', 'gemm_l1', 'gemm_layer.yaml'],
    ['gemm_l1_l3', 'gemm_l1_l3', 'gemm_layer.yaml'],
  ])('runs %s with %s on %s', async (...files) => {
    const study = zigzag(...files);
    const report = await runStudy({ ...study, settings: { ...study.settings, budget: 500 } });
    const expected = { 'alexnet.onnx': 654_560_384, 'mobilenetv2.onnx': 300_774_272 };
    const products = () =>
      parse(readFileSync(reference('zigzag', 'workload', files[2]), 'utf8')).filter(
        (layer) => !['Add', 'Pooling'].includes(layer.operator_type),
      );
    expect(report.macs).toBe(expected[files[2]] ?? sum(products().map((layer) => product(layer.loop_sizes))));
  });

  it('says why it cannot take an in-memory computing array', () => {
    expect(() => zigzag('aimc', 'default', 'gemm_layer.yaml')).toThrow(/in-memory computing/);
  });
});

describe('Timeloop', () => {
  const cases = readJsonLines('timeloop', 'cases.jsonl');
  const countsOf = (accounts) =>
    accounts
      .map(({ memory, tensor, tile, reads, fills, updates }) => [memory, tensor, tile, reads, fills, updates].join())
      .sort();
  const outputs = filesUnder('timeloop', 'v0.4').filter((path) => path.endsWith('parsed-processed-input.yaml'));

  it.each(outputs.map((path) => [path.split('v0.4/')[1], path]))(
    'gives the counts of the published v0.4 run %s',
    (_, input) => {
      const beside = readdirSync(join(input, '..')).filter((name) => /(ERT|map)\.yaml$/.test(name));
      const study = imported([input, ...beside.map((name) => join(input, '..', name))]);
      expect(needsSearch(study)).toBe(false);
      const [layer] = evaluateStudy(study).layers;
      const sameLayer = cases.filter(
        (test) =>
          test.id.startsWith('pub-') &&
          test.expect.computes === layer.operations &&
          test.expect.compute_cycles === layer.computeCycles,
      );
      const theirs = sameLayer.map((test) => {
        const { ledger, nest, energyPj } = evaluate(nestOf(test));
        const accounts = ledger.accounts.map(({ keep, tile, elements }) => ({
          memory: keep.memory.path,
          tensor: nest.operands[keep.operand].tensor.name,
          tile,
          ...elements,
        }));
        return { counts: countsOf(accounts), energyPj: energyPj.toPrecision(6) };
      });
      expect(theirs).toContainEqual({
        counts: countsOf(layer.keeps),
        energyPj: (layer.energyPj - layer.leakageEnergyPj).toPrecision(6),
      });
    },
  );

  const exercises = ['v0.3', 'v0.4'].flatMap((version) =>
    readdirSync(reference('timeloop', version))
      .filter((name) => /^0\d/.test(name))
      .map((name) => [version, name]),
  );
  it.each(exercises)("runs the user's own files of %s %s", async (version, name) => {
    const all = filesUnder('timeloop', version, name).filter(
      (path) => path.endsWith('.yaml') && !path.includes('ref-output'),
    );
    const common = all.filter((path) => /\/(arch|prob|mapper)\//.test(path));
    const others = all.filter((path) => !common.includes(path));
    const problem = readFileSync(
      common.find((path) => path.includes('/prob/')),
      'utf8',
    );
    const macs = [...problem.matchAll(/^\s+[CKMNPQRS]: (\d+)/gm)].reduce((size, [, own]) => size * own, 1);
    for (const extra of name.startsWith('06') ? [others] : others.map((path) => [path])) {
      const study = imported([...common, ...extra]);
      expect((await runStudy({ ...study, settings: { ...study.settings, budget: 2000 } })).macs).toBe(macs);
    }
  });

  it('reads a layer shape that includes and merges its base', () => {
    const study = imported([
      reference('timeloop', 'v0.4', 'designs', 'eyeriss_like', 'arch.yaml'),
      reference('timeloop', 'v0.4', 'layer_shapes', 'alexnet', '1.yaml'),
    ]);
    expect(study.workload.tensors.map(({ shape }) => shape)).toEqual([
      [64, 192, 5, 5, 1],
      [1, 64, 31, 31, 1],
      [1, 192, 27, 27, 1],
    ]);
  });
});
