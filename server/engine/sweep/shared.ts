// Designs that differ in nothing that a layer can notice share that layer's search.
import { product } from '../../../language/model/workload.js';
import type { MapTasks, OutcomeOf } from '../explore/tasks.js';
import { rootFloor, type Outcome, type Task } from '../mapper/mapper.js';
import type { Cost } from '../search/frontier.js';
import { Recent } from '../search/recent.js';

const MOST_KEPT = 1024;

/** A layer notices neither area nor clock, nor room beyond two copies of all its tensors. */
function keyOf({ hardware, ...task }: Task): string {
  const sizes = task.workload.tensors.map(
    ({ shape, type, accumulate }) => product(shape) * Math.max(type.bits, accumulate?.bits ?? 0),
  );
  const enough = 2 * sizes.reduce((a, b) => a + b);
  const memories = hardware.memories.map((memory) =>
    memory.sizeBits >= enough && memory.sizeBits < Infinity ? { ...memory, sizeBits: enough } : memory,
  );
  const areaMm2 = task.requirements.some(({ figure }) => figure.name === 'area') ? hardware.areaMm2 : 0;
  const noticed = { ...hardware, memories, areaMm2, clockHz: 0, pipeline: undefined };
  return JSON.stringify([task, noticed], (key, value: unknown) => (key === 'source' ? undefined : value));
}

/** What one thread remembers between the designs of its sweeps. */
export class SharedResults {
  /** The searches and bounds that it did not have to repeat. */
  hits = 0;
  private readonly outcomes = new Recent<Outcome>(MOST_KEPT);
  private readonly floors = new Recent<Cost>(MOST_KEPT);

  floorOf(task: Task): Cost {
    const key = keyOf(task);
    const known = this.floors.get(key);
    if (known) this.hits++;
    else this.floors.set(key, rootFloor(task));
    return this.floors.get(key)!;
  }

  around(run: MapTasks): MapTasks {
    return (tasks, share) =>
      Promise.all(
        tasks.map(async (task) => {
          const key = (task.kind ?? 'layer') === 'layer' && keyOf(task as Task);
          const known = key && this.outcomes.get(key);
          if (known) this.hits++;
          const outcome = known || (await run([task], share / tasks.length))[0];
          if (key && !(outcome as Outcome).interrupted) this.outcomes.set(key, outcome as Outcome);
          return outcome as OutcomeOf<typeof task>;
        }),
      );
  }
}
