import * as ast from '../generated/ast.js';
import { instanceCount } from '../model/hardware.js';
import type { Method } from '../model/methods.js';
import { choices, fail } from '../model/problem.js';
import { HANDOVERS, NPU_CHOICES, SRAM_SIZES, type Npu } from '../model/stages.js';
import type { Name } from '../model/study.js';
import { unitCount } from './goals.js';
import type { Built, MethodSource } from './methods.js';
import { word, type Read } from './settings.js';
import { nameOf, spanOf } from './source.js';
import { MEASURES } from './units.js';
import { asMeasure } from './values.js';

const period: Read<number> = (value, at, scope) => {
  const cycles = Math.floor(asMeasure(value, MEASURES.duration, 'A period', at, scope));
  return cycles >= 1 ? cycles : fail('range', 'A period is at least 1 cycle. Raise it.', spanOf(at));
};

/** The SRAM is the memory named, or else the largest that has a size. */
function npuOf({ design, root }: Built, named?: Name): Npu {
  const { hardware } = design;
  if (hardware.cores?.length !== 1) {
    const message = `An NPU of a pipeline has one Core, but ${hardware.name} has ${hardware.cores?.length ?? 0}. Declare its units in a part such as "engine: Core { … }".`;
    fail('incomplete', message, hardware.source);
  }
  const sized = hardware.memories.filter(({ sizeBits }) => sizeBits < Infinity);
  const bitsOf = (memory: (typeof sized)[number]): number => memory.sizeBits * instanceCount(hardware, memory);
  const memory = named
    ? sized.find(({ path }) => path === named.text)
    : sized.sort((a, b) => bitsOf(b) - bitsOf(a)).at(0);
  if (named && !memory) {
    const names = sized.map(({ path }) => path);
    fail('unknown-name', `There is no memory ${named.text} with a size. ${choices(named.text, names)}`, named.source);
  }
  const pes = unitCount(hardware);
  if (!memory) return { design, pes };
  const part = root.descendants().find((own) => own !== root && own.path === memory.path)!;
  const total = (name: string): number => (part.number(name) ?? 0) * instanceCount(hardware, memory);
  return {
    design,
    pes,
    sram: { path: memory.path, sizeBits: bitsOf(memory), areaMm2: total('area'), leakagePjPerCycle: total('leakage') },
  };
}

export function stagesOf({ node, settings, hardware, designsWith }: MethodSource): Method {
  const stray = node.items.find((item) => ast.isStatement(item) || ast.isConstraint(item));
  if (stray)
    fail(
      'type',
      'A pipeline has stages in place of a loop tree. Remove this, and write "stage { LAYERS }".',
      spanOf(stray),
    );
  const sram = settings.node('sram')?.value;
  if (sram && !ast.isVariable(sram)) fail('type', 'sram needs the name of a memory.', spanOf(sram));
  const npusWith = (call?: ast.Stage): Npu[] => {
    const npus = designsWith(call).map((built) => npuOf(built, sram && nameOf(sram.path)));
    if (npus.some(({ design }) => design.hardware.clockHz !== hardware.clockHz))
      fail('type', 'The NPUs of a pipeline share one clock. Give them the same.', spanOf(call ?? node.accelerator!));
    return npus.sort((a, b) => a.pes - b.pes);
  };
  const stages = node.items
    .filter(ast.isStage)
    .map((stage) => ({ npus: npusWith(stage), layers: stage.layers.map(nameOf), source: spanOf(stage) }));
  const npus = stages.length > 0 ? [] : npusWith();
  const isFixed = stages.length > 0 && stages.every((stage) => stage.npus.length === 1 && stage.layers.length > 0);
  const isQuick = hardware.cores?.some(({ cycles, table }) => cycles !== undefined || table);
  const bound = settings.node('period');
  return {
    kind: 'pipeline',
    isLong: !isFixed || !isQuick,
    periodCycles: settings.one('period', period),
    periodSource: bound && spanOf(bound),
    periods: settings.list('periods', period),
    sramSize: settings.one('sramSize', word(SRAM_SIZES)) ?? SRAM_SIZES[0],
    handover: settings.one('handover', word(HANDOVERS)) ?? HANDOVERS[0],
    choice: settings.one('npu', word(NPU_CHOICES)) ?? NPU_CHOICES[0],
    lines: ['sram', 'sramSize', 'handover'].flatMap((name) => settings.node(name)?.$cstNode!.text ?? []),
    npus,
    stages,
  };
}
