import { formatCount, formatCycles, formatEnergy, formatPercent } from '../../../language/model/figures.js';
import type { Problem, Span } from '../../../language/model/problem.js';
import { streamWarnings } from '../streams/connections.js';
import { presentationOf } from './method-summary.js';
import type { KeepReport, LayerReport, Report } from './report.js';
import { partsOf, singleBuffered } from './summary.js';

const LEAST_UTILISATION = 0.5;
const MOST_FETCHES = 4;

const advisory = (code: string, message: string, source?: Span): Problem => ({
  severity: 'info',
  code,
  message,
  source,
});

function bandwidthBound({
  ports,
  bottleneck,
  computeCycles,
  stallCycles,
  keeps,
  computeSource,
}: LayerReport): Problem[] {
  const port = ports.find(({ name }) => name === bottleneck);
  if (!port || stallCycles <= computeCycles / 10) return [];
  const [needs, has] = [port.requiredBitsPerCycle, port.bitsPerCycle].map(
    (bits) => `${formatCount(bits / 8, 2)} B/cycle`,
  );
  const single = singleBuffered(keeps);
  const remedy =
    port.requiredBitsPerCycle > port.bitsPerCycle
      ? `It needs ${needs} but has ${has}. Reuse more beneath it, or widen it.`
      : single.length > 0
        ? `Leave room to double-buffer ${single.join(' and ')}.`
        : 'Its transfers come in bursts. Use smaller tiles, or widen it.';
  return [
    advisory(
      'bandwidth-bound',
      `The units wait ${formatCycles(port.waitCycles)} for ${port.name}, and compute for ${formatCount(computeCycles)}. ${remedy}`,
      computeSource,
    ),
  ];
}

function idleUnits({ spatialUtilisation, unitsUsed, units, unit, operations, computeSource }: LayerReport): Problem[] {
  if (spatialUtilisation >= LEAST_UTILISATION || operations < units) return [];
  const remedy =
    unitsUsed < units * LEAST_UTILISATION
      ? `Only ${formatCount(unitsUsed)} ever ${unitsUsed === 1 ? 'works' : 'work'}: add or widen a "parallel" loop.`
      : 'The last tiles are short: choose sizes that divide.';
  return [
    advisory(
      'idle-units',
      `${formatPercent(1 - spatialUtilisation)} of the ${formatCount(units)} instances of ${unit} are idle in an average step. ${remedy}`,
      computeSource,
    ),
  ];
}

function keepAdvisories(keep: KeepReport, { keeps, computeSource }: LayerReport): Problem[] {
  const { tensor, memory, role, reuse, energyPj, source } = keep;
  const chain = keeps.filter((other) => other.tensor === tensor);
  if (keep !== chain[0]) {
    return reuse > 1
      ? []
      : [
          advisory(
            'no-reuse',
            `Each element of ${tensor} is used once in ${memory}, which costs ${formatEnergy(energyPj)} and saves no traffic. ` +
              `Remove the keep or, if some loop does not index ${tensor}, move it above that.`,
            source,
          ),
        ];
  }
  // At the outermost keep, reuse is how often each element crosses it.
  if (reuse < MOST_FETCHES) return [];
  const way =
    chain.length > 1
      ? `Move this keep above the loops that do not index ${tensor}.`
      : `Keep ${tensor} in an inner memory too.`;
  return [
    advisory(
      'refetch',
      `Each element of ${tensor} is ${role === 'output' ? 'written to' : 'fetched from'} ${memory} ${formatCount(reuse, 1)} times, ` +
        `for ${formatEnergy(energyPj)}. ${way}`,
      chain[1]?.source ?? source ?? computeSource,
    ),
  ];
}

/** What is valid in a mapping but costly. docs/diagnostics.md gives each code's threshold. */
export function advisories(report: Report): Problem[] {
  const own = report.method ? (presentationOf(report)!.advice ?? []) : loopTreeAdvisories(report);
  return [...own, ...(report.streams ?? []).flatMap(streamWarnings)];
}

function loopTreeAdvisories(report: Report): Problem[] {
  return partsOf(report).flatMap(({ figures, layers }) => {
    const group = 'steps' in figures ? figures : undefined;
    // Layers side by side leave each other's units alone, and an intermediate's outermost keep is there to be used often.
    const isBeside = group?.mode === 'concurrent' || group?.mode === 'pipeline';
    const isPassedOn = ({ tensor, memory }: KeepReport): boolean =>
      Boolean(group?.intermediates.some((own) => own.tensor === tensor && own.memory === memory && own.savedBits > 0));
    // A dataflow leaves no loops or keeps to change.
    return layers
      .filter(({ systolic }) => !systolic)
      .flatMap((layer) => [
        ...bandwidthBound(layer),
        ...(isBeside ? [] : idleUnits(layer)),
        ...layer.keeps.flatMap((keep) => (isPassedOn(keep) ? [] : keepAdvisories(keep, layer))),
      ]);
  });
}
