import type { Attributed, Channel, Datum, End, TaskGraph } from '../../../language/model/tasks.js';

/** In base units. A plain number has no unit. */
export type InspectedValue =
  number | string | { value: number; unit: Exclude<Datum['kind'], 'number' | 'name' | 'list'> } | InspectedValue[];

/** A system as it is written, and the systems inside it under their tasks' names. */
export interface InspectedSystem {
  tasks: { name: string; kind: 'task' | 'system' | 'layer'; attributes: Record<string, InspectedValue> }[];
  channels: {
    name: string;
    kind: Channel['kind'];
    from: string[];
    to: string;
    attributes: Record<string, InspectedValue>;
  }[];
  interfaces: { name: string; direction: 'input' | 'output' }[];
}

function valueOf(datum: Datum): InspectedValue {
  if (datum.kind === 'list') return datum.items.map(valueOf);
  if (datum.kind === 'name') return datum.text;
  return datum.kind === 'number' ? datum.value : { value: datum.value, unit: datum.kind };
}

const valuesOf = ({ attributes }: Attributed): Record<string, InspectedValue> =>
  Object.fromEntries(Object.entries(attributes).map(([name, datum]) => [name, valueOf(datum!)]));

export function inspectSystem({ tasks, channels, interfaces }: TaskGraph, prefix = ''): InspectedSystem {
  const path = ({ task, port }: End): string => prefix + [task, port].filter(Boolean).join('.');
  const inners = tasks.map(({ name, inner }) => inner && inspectSystem(inner, `${prefix}${name}.`));
  return {
    tasks: tasks.flatMap((task, i): InspectedSystem['tasks'] => [
      {
        name: prefix + task.name,
        kind: task.inner ? 'system' : task.layer ? 'layer' : 'task',
        attributes: valuesOf(task),
      },
      ...(inners[i]?.tasks ?? []),
    ]),
    channels: [
      ...channels.map((own) => ({
        name: prefix + own.name,
        kind: own.kind,
        from: own.from.map(path),
        to: path(own.to),
        attributes: valuesOf(own),
      })),
      ...inners.flatMap((inner) => inner?.channels ?? []),
    ],
    interfaces: [
      ...interfaces.map(({ name, direction }) => ({ name: prefix + name, direction })),
      ...inners.flatMap((inner) => inner?.interfaces ?? []),
    ],
  };
}
