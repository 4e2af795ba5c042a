// Parts of the space of fused schedules that are worth trying before the rest.
import { combinations, isUniform, rankOrders, retentionChoices, sizesOf, uniformRetentions } from '../fuser/space.js';
import type { Candidate, Schedule, SpaceSettings } from '../fuser/space.js';

function ladderOf({ members }: Candidate, settings: SpaceSettings, rank: number): number[] {
  return sizesOf(members.at(-1)!.layer.ranks[rank].size, settings);
}

/** Each order of loops with up to `count` sizes for each, from the smallest, and with all retained that can be. */
export function* samplesOf(candidate: Candidate, settings: SpaceSettings, count: number): Generator<Schedule> {
  for (const ranks of rankOrders(candidate, settings)) {
    const retention = uniformRetentions(retentionChoices(candidate, ranks, settings)).at(-1)!;
    const ladders = ranks.map((rank) =>
      ladderOf(candidate, settings, rank).filter((_, i, all) => i % Math.ceil(all.length / count) === 0),
    );
    for (const sizes of combinations(ladders))
      yield { loops: ranks.map((rank, i) => ({ rank, by: sizes[i] })), retention };
  }
}

const LADDER_STEPS = [4, -4, 1, -1];

/** With one tile size changed, all intermediates retained alike, or one of them otherwise. */
export function* neighboursOf(
  candidate: Candidate,
  settings: SpaceSettings,
  { loops, retention }: Schedule,
): Generator<Schedule> {
  const choices = retentionChoices(
    candidate,
    loops.map(({ rank }) => rank),
    settings,
  );
  for (const uniform of uniformRetentions(choices)) yield { loops, retention: uniform };
  for (const [i, { rank, by }] of loops.entries()) {
    const ladder = ladderOf(candidate, settings, rank);
    for (const size of LADDER_STEPS.flatMap((step) => ladder[ladder.indexOf(by) + step] ?? []))
      yield { loops: loops.with(i, { rank, by: size }), retention };
  }
  if (isUniform(settings)) return;
  for (const [i, own] of choices.entries())
    for (const choice of own) yield { loops, retention: retention.with(i, choice) };
}
