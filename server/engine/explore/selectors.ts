import { choices, type Problem } from '../../../language/model/problem.js';
import type { Study } from '../../../language/model/study.js';

const ROLES = ['input', 'weight', 'output'];

/** The names in `holds` and in ports' `tensors` that select nothing of the workload, and so are likely misspelt. */
export function idleSelectors({ workload, designs, source }: Study): Problem[] {
  const lists = designs[0].hardware.memories.flatMap(({ path, holds, ports }) => [
    { owner: `${path} holds`, names: holds },
    ...ports.map(({ name, tensors }) => ({ owner: `${name} carries`, names: tensors })),
  ]);
  return lists.flatMap(({ owner, names = [] }) =>
    names
      .filter((name) => !ROLES.includes(name) && !workload.tensors.some((tensor) => tensor.name === name))
      .map((name): Problem => {
        const known = [...ROLES, ...workload.tensors.map((tensor) => tensor.name)];
        const message = `${owner} ${name}, which is neither a role nor a tensor of ${workload.name}. ${choices(name, known)}`;
        return { severity: 'warning', code: 'unused-memory', message, source };
      }),
  );
}
