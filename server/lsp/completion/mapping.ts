import { CompletionItemKind as Kind } from 'vscode-languageserver';
import { scheduleOf } from '../../../language/elaborate/methods.js';
import { EMPTY } from '../../../language/elaborate/values.js';
import { METHOD_SETTINGS, SCHEDULES } from '../../../language/model/methods.js';
import { MEASURES } from '../../../language/elaborate/units.js';
import * as ast from '../../../language/generated/ast.js';
import { formatCount } from '../../../language/model/figures.js';
import { attempt } from '../../../language/model/problem.js';
import { DEFAULT_SETTINGS, SETTING_WORDS } from '../../../language/model/settings.js';
import { FUSED_MODES, LAYER_FIGURES, MEMORY_FIGURES, TOTAL_FIGURES } from '../../../language/model/study.js';
import type { LoopStatement, Statement } from '../../../language/model/study.js';
import { SYSTOLIC_SETTINGS } from '../../../language/model/systolic.js';
import { quotePath } from '../../../language/model/text.js';
import { ROLES, type Layer } from '../../../language/model/workload.js';
import { thinned } from '../../engine/search/plans.js';
import { DATAFLOW_NAMES } from '../../engine/report/systolic-summary.js';
import { tileSizes } from '../../engine/mapper/sizes.js';
import { checkStudy } from '../../project/analysis.js';
import { NAME, names, snippets, unquoted, words, type Context, type Suggestion } from './context.js';
import { unitsFor } from './hardware.js';
import { costText } from '../../engine/report/summary.js';

const MOST_SIZES = 40;

const TREE = {
  keep: 'keep ${1:tensor} in ${2:memory}',
  for: 'for ${1:rank} by ${2:?}',
  parallel: 'parallel ${1:rank} in ${2:?} across ${3:axis}',
  compute: 'compute ${1:layer} on ${2:unit}',
  auto: 'auto',
  ...Object.fromEntries(['separately', ...FUSED_MODES].map((mode) => [mode, `${mode} {\n\t$0\n}`])),
};
const BLOCKS = {
  layers: {},
  dataflow: { place: 'place ${1:task} on ${2:part}' },
  datapath: { slot: 'slot {\n\t$0\n}', place: 'place ${1:task} on ${2:part}' },
  slots: { slot: 'slot { $0 }' },
  transactions: { place: 'place ${1:task} on ${2:part}' },
  serial: {},
  program: {},
  streams: {},
  descriptors: {},
  fpga: {},
  mesh: { temporal: 'temporal {\n\t$0\n}', spatial: 'spatial {\n\t$0\n}' },
  prefetch: {
    transfers: 'transfers {\n\t$0\n}',
    load: 'load ${1:tensor} from ${2:layer}',
    store: 'store ${1:tensor} until ${2:layer}',
  },
  pipeline: { stage: 'stage($1) { $0 }' },
};
const GOALS = {
  minimize: 'minimize ${1|edp,energy,latency|}',
  require: 'require ${1:latency} <= ${2:1 ms}',
  unroll: 'unroll ${1:rank} = ${2:?} across ${3:axis}',
  order: 'order ${1:rank}, ${2:rank}',
  tile: 'tile ${1:rank} = ${2:size} in ${3:memory}',
  stationary: 'stationary ${1|weight,output,input|}',
  bypass: 'bypass ${1:tensor} in ${2:memory}',
  keep: TREE.keep,
  hierarchy: 'hierarchy from ${1:memory} to ${2:unit} {\n\t$0\n}',
  layers: 'layers ${1:layer} {\n\t$0\n}',
};

/** The layer of the next `compute` or `auto` after the cursor, or those of a fused branch before it, or else all. */
function layersBeneath({ document, position }: Context, study: ast.Study, layers: Layer[]): Layer[] {
  const rest = document.textDocument.getText({ start: position, end: study.$cstNode!.range.end });
  const leaves = [...rest.matchAll(new RegExp(`\\b(?:compute\\s+|auto\\s*\\(\\s*)(${NAME})`, 'gu'))];
  const branch = new RegExp(`\\b(?:${FUSED_MODES.join('|')})(?:\\s+afresh)?\\s*\\{`).exec(
    rest.slice(0, leaves[0]?.index),
  );
  let end = branch ? branch.index + branch[0].length : 0;
  for (let depth = branch ? 1 : 0; depth > 0 && end < rest.length; end++) depth += { '{': 1, '}': -1 }[rest[end]] ?? 0;
  const names = leaves.filter(({ index }, i) => i === 0 || index < end).map(([, name]) => unquoted(name));
  const own = names.flatMap((name) => layers.filter((layer) => layer.name === name));
  return own.length > 0 ? own : layers;
}

function holesIn(tree: Statement[]): LoopStatement[] {
  return tree.flatMap((one) =>
    one.kind === 'branch' ? one.branches.flatMap(holesIn) : one.kind === 'loop' && one.amount === '?' ? one : [],
  );
}

/** The numbers for the loop at the cursor with which the mapping fits, each with the cost that it gives. */
function fittingAmounts(context: Context, node: ast.Study, extent: number): Suggestion[] {
  const { document, position, session, before } = context;
  const tail = document.textDocument.getText({ start: position, end: { line: position.line + 1, character: 0 } });
  const start = { ...position, character: before.replace(/\d+$/, '').length };
  const end = { ...position, character: position.character + /^[\d?]*/.exec(tail)![0].length };
  const { study } =
    session.preview(document, node.name, { [document.uri.toString()]: [{ range: { start, end }, newText: '? ' }] }) ??
    {};
  const hole =
    study &&
    holesIn(study.tree).findLast(
      ({ rank }) => rank.source!.line === position.line + 1 && rank.source!.column <= position.character,
    );
  const sizes = tileSizes(extent, false);
  const amounts = thinned(
    [...new Set([...tileSizes(extent, true), ...thinned(sizes, MOST_SIZES / 2)])].sort((a, b) => a - b),
    MOST_SIZES,
  );
  const items = amounts.flatMap((amount): Suggestion[] => {
    if (hole) hole.amount = amount;
    const outcome = hole && attempt([], () => ({ report: checkStudy(study) }));
    if (hole && !outcome) return [];
    const { report } = outcome ?? {};
    const detail = report && costText(report);
    const textEdit = { range: { start, end: position }, newText: String(amount) };
    return [{ label: String(amount), kind: Kind.Value, detail, labelDetails: { description: detail }, textEdit }];
  });
  return [...items, { label: '?', kind: Kind.Value, detail: 'left to the mapper' }];
}

export function mappingSuggestions(context: Context, node: ast.Study): Suggestion[] {
  const { workload, hardware } = context.session.elaborator.subjectOf(node);
  const layers = layersBeneath(context, node, workload?.layers ?? []);
  // Loops above fused layers tile the last.
  const tiled = layers === workload?.layers ? layers : layers.slice(-1);
  const allRanks = tiled.flatMap((layer) => layer.ranks);
  const ranks = (): Suggestion[] =>
    names(
      allRanks.map(({ name }) => name),
      Kind.TypeParameter,
    ).map((item) => {
      return {
        ...item,
        detail:
          tiled.length === 1
            ? `${item.label} < ${formatCount(allRanks.find(({ name }) => name === item.label)!.size)}`
            : undefined,
      };
    });
  const paths = (parts: { path: string }[] = []): Suggestion[] =>
    names(
      parts.map(({ path }) => path),
      Kind.Field,
      quotePath,
    );
  const tensors = names(
    layers.flatMap(({ inputs, output }) => [...inputs, output].map(({ tensor }) => tensor)),
    Kind.Variable,
  );
  const schedule = attempt([], () => scheduleOf(node, EMPTY, hardware)) ?? 'layers';
  const list = '\\s+(?:[^,]+,\\s*)*';

  if (context.after('\\b(load|store)\\s+'))
    return names(workload?.tensors.map(({ name }) => name) ?? [], Kind.Variable);
  if (context.after('\\b(load|store)\\s.*\\b(for|from|until)\\s+'))
    return names(workload?.layers.map(({ name }) => name) ?? [], Kind.Function);
  if (context.after('\\b(keep|bypass|tile)\\s.*\\sin\\s+')) return paths(hardware?.memories);
  if (context.after('\\bacross\\s+'))
    return (hardware?.axes ?? []).map(({ name, size }) => ({
      ...names([name], Kind.EnumMember)[0],
      detail: `${size} instances`,
    }));
  const split = context.after('\\b(?:for|parallel)\\s(?:.*,)?\\s*(~)\\s+(?:by|in)\\s+\\d*');
  if (split)
    return fittingAmounts(
      context,
      node,
      Math.max(1, ...allRanks.filter(({ name }) => name === unquoted(split[1])).map(({ size }) => size)),
    );
  if (context.after(`\\b(for|parallel|unroll|order|tile)${list}`)) return ranks();
  if (context.after('\\b(parallel|unroll)\\s.*[\\d?]\\s+')) return words(['across'], Kind.Keyword);
  if (context.after('\\b(for|parallel)\\s(.*,)?\\s*~\\s+'))
    return words(['by', 'in', ...(context.after('\\bparallel\\s.*') ? ['across'] : [])], Kind.Keyword);
  if (context.after(`\\b(keep|bypass|stationary)${list}`)) {
    const unused = tensors.filter(({ insertText }) => !context.before.split(/[\s,]+/).includes(insertText!));
    return node.kind === 'mapping' && context.after('\\bkeep\\s.*') ? unused : [...words(ROLES), ...unused];
  }
  if (context.after('\\bkeep\\s.*\\sin\\s+\\S+\\s+'))
    return words(layers.length > tiled.length ? ['rolling', 'afresh'] : ['afresh'], Kind.Keyword);
  if (context.after('(\\brolling|^\\s*sequence)\\s+')) return words(['afresh'], Kind.Keyword);
  if (context.after('\\b(keep|bypass|tile)\\s.*\\S\\s+')) return words(['in'], Kind.Keyword);
  const dataflows = [...new Set(hardware?.units.flatMap(({ systolic }) => systolic?.dataflows ?? []))];
  if (context.after('(\\bcompute\\s.*\\sas\\s+|\\bdataflow\\s*=[\\w\\s,[]*)'))
    return dataflows.map((label) => ({ label, kind: Kind.EnumMember, detail: DATAFLOW_NAMES[label] }));
  if (dataflows.length > 0 && context.after('\\bcompute\\s+~\\s+on\\s+\\S+\\s+')) return words(['as'], Kind.Keyword);
  if (context.after('\\bcompute\\s+~\\s+on\\s+'))
    return paths(schedule === 'layers' ? hardware?.units : (hardware?.cores ?? hardware?.units));
  if (context.after('\\bcompute\\s+~\\s+')) return words(['on'], Kind.Keyword);
  if (context.after(`(\\bcompute\\s+|\\bauto\\(|\\blayers${list}|\\bstage\\b[^{]*\\{[^}]*)`))
    return names(workload?.layers.map(({ name }) => name) ?? [], Kind.Function);
  const limit = context.after('\\brequire\\s+\\S*?(\\w+)\\s*[<>]=?\\s*[\\d.]+\\s*');
  if (limit) {
    const measure = {
      energy: MEASURES.energy,
      area: MEASURES.area,
      peak: MEASURES.size,
      traffic: MEASURES.size,
      utilisation: MEASURES.number,
    }[limit[1]];
    return unitsFor((measure ?? MEASURES.duration).dimension);
  }
  if (context.after('\\brequire\\s+')) {
    const ofMemories = (hardware?.memories ?? []).flatMap(({ path }) =>
      MEMORY_FIGURES.map((figure) => `${path}.${figure}`),
    );
    return names([...TOTAL_FIGURES, ...LAYER_FIGURES, ...ofMemories], Kind.Property, quotePath);
  }
  if (context.after('\\bminimize\\s.*')) return context.after('\\d\\s*') ? unitsFor() : words(TOTAL_FIGURES);
  const scheduling = { schedule: SCHEDULES, ...(schedule !== 'layers' && METHOD_SETTINGS[schedule]) };
  const setting = Object.entries({ ...SETTING_WORDS, ...SYSTOLIC_SETTINGS, ...scheduling }).find(([name]) =>
    context.after(`\\b${name}\\s*=\\s*(\\[[\\w\\s,]*)?`),
  );
  if (setting) return words(setting[1]);
  if (!context.after('(^|[{}])\\s*')) return [];
  const settings = names(
    Object.keys({ ...DEFAULT_SETTINGS, ...scheduling, ...(dataflows.length > 0 && SYSTOLIC_SETTINGS) }),
    Kind.Property,
    (name) => `${name} = `,
  );
  return [...snippets(node.kind === 'mapping' ? { ...TREE, ...BLOCKS[schedule], ...GOALS } : GOALS), ...settings];
}
