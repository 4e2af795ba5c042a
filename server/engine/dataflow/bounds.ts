// The memory and the period of an expansion, under every schedule that follows its arcs.
import type { CliqueSearch } from '../../../language/model/dataflow.js';
import { formatCount } from '../../../language/model/figures.js';
import { fail, type Span } from '../../../language/model/problem.js';
import type { DataflowBounds, DataflowReport } from '../report/dataflow.js';
import { Budget } from '../search/budget.js';
import { allocationFaults } from './allocation-check.js';
import { allocate } from './allocation.js';
import { CLIQUE_SEARCHES } from './cliques.js';
import { Exclusions, heaviestLiveSet } from './exclusion.js';
import { precedenceOf, totalBits, type Expansion, type MemoryObject, type Precedence } from './expansion.js';
import { periodOf } from './period.js';

/** The exclusion graph takes quadratic time and space. */
const MOST_ALLOCATED = { objects: 30_000, firings: 20_000 };
const MOST_SEARCHED = { ostergard: 1000, yamaguchi: 1000, heuristic: 5000, maximalHeuristic: 5000 };
/** Up to this many objects, a simulation takes its lower bound from a clique search. */
const MOST_SIMULATED = 200;

export interface Analysis {
  precedence: Precedence;
  forcing: MemoryObject[];
  exclusions?: Exclusions;
  bounds: DataflowBounds;
}

export function analyse(
  expansion: Expansion,
  indexOf: (owner: MemoryObject['owner']) => number,
  simulate = false,
  source?: Span,
): Analysis {
  const { objects, firings } = expansion;
  const precedence = precedenceOf(expansion, source);
  const isSmall = objects.length <= MOST_ALLOCATED.objects && firings.length <= MOST_ALLOCATED.firings;
  const exclusions = isSmall ? new Exclusions(objects, precedence) : undefined;
  const searched = simulate && objects.length <= MOST_SIMULATED && exclusions?.graph();
  const clique = searched ? CLIQUE_SEARCHES.yamaguchi(searched, new Budget(1e6)) : undefined;
  const forcing = clique?.proven ? clique.members.map((i) => objects[i]) : heaviestLiveSet(objects, precedence);
  const [lowerBits, period] = [totalBits(forcing), periodOf(expansion, precedence, source)];
  const bounds: DataflowBounds = {
    lowerBits,
    periodCycles: period.cycles / period.iterations,
    critical: [...new Set(period.firings.toSorted((a, b) => a - b).map((firing) => firings[firing].actor.name))],
  };
  if (exclusions) {
    const allocation = allocate(exclusions, precedence, lowerBits);
    const [fault] = simulate ? allocationFaults(expansion, allocation) : [];
    if (fault) fail('internal', `The allocation is wrong: ${fault}. Please report this with the files.`, source);
    bounds.exclusions = exclusions.count();
    bounds.allocation = {
      bits: allocation.bits,
      objects: objects.map((own, i) => ({ ...own, owner: indexOf(own.owner), addressBits: allocation.addressBits[i] })),
    };
  }
  return { precedence, forcing, exclusions, bounds };
}

export function baselineOf(
  search: CliqueSearch,
  { exclusions }: Analysis,
  budget: Budget,
  source?: Span,
): DataflowReport['baseline'] {
  if (!exclusions || exclusions.objects.length > MOST_SEARCHED[search]) {
    const message = `"clique = ${search}" takes at most ${formatCount(MOST_SEARCHED[search])} objects. Remove it: the bound is exact without it.`;
    fail('too-large', message, source);
  }
  const { weight, proven } = CLIQUE_SEARCHES[search](exclusions.graph(), budget);
  return { search, bits: weight, proven, evaluations: budget.spent };
}
