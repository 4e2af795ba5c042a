// Checks an allocation from the arcs alone. It shares no code with the allocator or the exclusion graph.
import type { Allocation } from './allocation.js';
import type { Expansion } from './expansion.js';

/** The faults of an allocation. All that use one address must follow each other, along arcs within the iteration. */
export function allocationFaults({ firings, arcs, objects }: Expansion, { addressBits, bits }: Allocation): string[] {
  const earlier = firings.map((): number[] => []);
  for (const { from, to, delay } of arcs) if (delay === 0) earlier[to].push(from);
  const [rank, seen] = [new Int32Array(firings.length).fill(-1), new Int32Array(firings.length)];
  let [ranked, search] = [0, 0];
  for (const stack = [...firings.keys()]; stack.length > 0;) {
    const firing = stack.at(-1)!;
    const open = seen[firing]++ > 0 ? [] : earlier[firing].filter((own) => rank[own] < 0);
    for (const own of open) stack.push(own);
    if (open.length === 0 && rank[stack.pop()!] < 0) rank[firing] = ranked++;
  }
  seen.fill(0);
  const leads = (from: number, to: number): boolean => {
    search++;
    for (const stack = from < 0 || to < 0 ? [] : [to]; stack.length > 0;) {
      for (const own of earlier[stack.pop()!]) {
        if (own === from) return true;
        if (seen[own] !== search && rank[own] > rank[from]) stack.push(own);
        seen[own] = search;
      }
    }
    return false;
  };

  const edges = [...new Set(objects.flatMap((own, i) => [addressBits[i], addressBits[i] + own.bits]))];
  const stretch = new Map(edges.sort((a, b) => a - b).map((address, i) => [address, i]));
  const holders = new Int32Array(edges.length).fill(-1);
  const birth = (index: number): number => rank[objects[index].first] ?? -1;
  const faults: string[] = [];
  for (const index of [...objects.keys()].sort((a, b) => birth(a) - birth(b))) {
    const [own, address] = [objects[index], addressBits[index]];
    if (!(address >= 0 && address + own.bits <= bits)) faults.push(`${own.owner.name} lies outside the memory`);
    const [low, high] = [stretch.get(address), stretch.get(address + own.bits)];
    for (const other of new Set(holders.subarray(low, high))) {
      if (other >= 0 && !leads(objects[other].last, own.first))
        faults.push(`${own.owner.name} overlaps ${objects[other].owner.name}`);
    }
    holders.fill(index, low, high);
  }
  return faults;
}
