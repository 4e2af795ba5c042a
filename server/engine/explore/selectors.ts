import { choices, type Problem } from '../../../language/model/problem.js';
import type { Study } from '../../../language/model/study.js';
import { ROLES } from '../../../language/model/workload.js';

/** The names in `holds` and in ports' `tensors` that select nothing of the workload, and so are likely misspelt. */
export function idleSelectors({ workload, designs, source }: Study): Problem[] {
  const lists = designs[0].hardware.memories.flatMap(({ path, holds, ports }) => [
    { owner: `${path} holds`, names: holds },
    ...ports.map(({ name, tensors }) => ({ owner: `${name} carries`, names: tensors })),
  ]);
  const known = new Set([...ROLES, ...workload.tensors.map(({ name }) => name)]);
  return lists.flatMap(({ owner, names = [] }) =>
    names
      .filter((name) => !known.has(name))
      .map((name): Problem => {
        const message = `${owner} ${name}, which is neither a role nor a tensor of ${workload.name}. ${choices(name, known)}`;
        return { severity: 'warning', code: 'unused-memory', message, source };
      }),
  );
}
