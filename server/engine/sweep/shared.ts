// Designs that differ in nothing that a layer can notice share that layer's search.
import { product } from '../../../language/model/arithmetic.js';
import type { MapTasks, OutcomeOf } from '../explore/tasks.js';
import { rootFloor, type Outcome, type Task } from '../mapper/mapper.js';
import type { Cost } from '../search/frontier.js';
import { Recent } from '../search/recent.js';

/** The accelerators that are remembered, each with its layers. */
const MOST_KEPT = 256;

const textOf = (value: unknown): string =>
  JSON.stringify(value, (key, own: unknown) => (key === 'source' ? undefined : own));

/** By layer, what is known on the task's hardware. A layer notices neither area nor clock, nor room beyond `enough`. */
function knownFor<T>(all: Recent<Map<string, T>>, { hardware, requirements }: Task, enough: number): Map<string, T> {
  const memories = hardware.memories.map((memory) =>
    memory.sizeBits >= enough && memory.sizeBits < Infinity ? { ...memory, sizeBits: enough } : memory,
  );
  const areaMm2 = requirements.some(({ figure }) => figure.name === 'area') ? hardware.areaMm2 : 0;
  const key = textOf({ ...hardware, memories, areaMm2, clockHz: 0, pipeline: undefined });
  if (!all.get(key)) all.set(key, new Map());
  return all.get(key)!;
}

/** Room for two copies of all the layer's tensors, as a power of two so that layers of like size agree. */
function ampleBits({ workload }: Task): number {
  const sizes = workload.tensors.map(
    ({ shape, type, accumulate }) => product(shape) * Math.max(type.bits, accumulate?.bits ?? 0),
  );
  return 2 ** Math.ceil(Math.log2(2 * sizes.reduce((a, b) => a + b)));
}

const layerKeyOf = (task: Task): string => textOf({ ...task, hardware: undefined });

/** What one thread remembers between the designs of a sweep. */
export class SharedResults {
  /** The searches and bounds that it did not have to repeat. */
  hits = 0;
  private readonly outcomes = new Recent<Map<string, Outcome>>(MOST_KEPT);
  private readonly floors = new Recent<Map<string, Cost>>(MOST_KEPT);

  /** For a task that fixes no statement. Its bound looks at no memory's size. */
  floorOf(task: Task): Cost {
    const [known, key] = [knownFor(this.floors, task, 1), layerKeyOf(task)];
    if (known.has(key)) this.hits++;
    else known.set(key, rootFloor(task));
    return known.get(key)!;
  }

  around(run: MapTasks): MapTasks {
    return (tasks, share) =>
      Promise.all(
        tasks.map(async (task) => {
          if ((task.kind ?? 'layer') !== 'layer') return (await run([task], share / tasks.length))[0];
          const [known, key] = [
            knownFor(this.outcomes, task as Task, ampleBits(task as Task)),
            layerKeyOf(task as Task),
          ];
          if (known.has(key)) this.hits++;
          const outcome = known.get(key) ?? (await run([task as Task], share / tasks.length))[0];
          if (!outcome.interrupted) known.set(key, outcome);
          return outcome as OutcomeOf<typeof task>;
        }),
      );
  }
}
