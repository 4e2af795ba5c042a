import { AstUtils, type AstNode } from 'langium';
import { isVariable, isWord, type Block, type Class, type Workload } from '../generated/ast.js';
import { joinedParts, ACTIONS, type Hardware, type Port } from '../model/hardware.js';
import type { Problem } from '../model/problem.js';
import { ROLES } from '../model/workload.js';
import type { Instance } from './instance.js';
import { spanOf } from './source.js';
import { TYPE_NAMES } from './workload.js';

function warning(code: string, message: string, at: AstNode, property?: string): Problem {
  return { severity: 'warning', code, message, source: spanOf(at, property) };
}

export function unusedParameters(owner: Class | Workload | Block): Problem[] {
  const used = new Set(TYPE_NAMES);
  for (const node of owner.parameters.length > 0 ? AstUtils.streamAst(owner) : []) {
    if (isVariable(node)) used.add(node.path.parts[0]);
    else if (isWord(node)) used.add(node.text);
    else if ('tensor' in node && typeof node.tensor === 'string') used.add(node.tensor);
  }
  return owner.parameters
    .filter(({ name }) => !used.has(name))
    .map((parameter) =>
      warning(
        'no-effect',
        `${parameter.name} has no effect, as nothing in ${owner.name} uses it. Use it or remove it.`,
        parameter,
        'name',
      ),
    );
}

/** Whether the port carries something that no port before it does. */
function isReached(port: Port, ports: Port[], holds: readonly string[] = ROLES): boolean {
  const earlier = ports.slice(0, ports.indexOf(port));
  return (port.tensors ?? holds).some((tensor) =>
    ACTIONS.slice(0, tensor === 'input' || tensor === 'weight' ? 2 : 4).some(
      (action) =>
        port.actions.includes(action) &&
        !earlier.some((other) => other.actions.includes(action) && (other.tensors?.includes(tensor) ?? true)),
    ),
  );
}

/** What an accelerator sets to no effect, and the energies that it leaves out. Only its own file's lines are named. */
export function hardwareWarnings(root: Instance, hardware: Hardware): Problem[] {
  // A system's memories serve channels, which need neither units nor energies.
  if (hardware.nodes) return [];
  const { memories, units, connections, name, pipeline } = hardware;
  const parts = new Map(
    root
      .descendants()
      .slice(1)
      .map((part) => [part.path, part]),
  );
  const problems: Problem[] = [];
  const idle = (part: Instance, attribute: string | undefined, why: string): void => {
    const at = attribute ? part.settings.get(attribute)?.target : part.node;
    if (at)
      problems.push(
        warning('no-effect', `${attribute ?? part.path} has no effect, as ${why}`, at, attribute ? undefined : 'name'),
      );
  };
  // Such a core says what a layer costs, so the parts in and around it need not.
  const stated = hardware.cores?.filter(({ cycles, table }) => cycles !== undefined || table) ?? [];
  const linked = joinedParts(
    { connections },
    [...units, ...(pipeline?.parts ?? [])].map(({ path }) => path),
  );
  for (const { path, ports, holds, axes, multicast } of memories) {
    const part = parts.get(path)!;
    // Without any unit, a memory is there for a system's buffers. Descriptor programs imply their own connections.
    if (linked.size > 0 && !linked.has(path) && stated.length === 0 && !hardware.mesh && !hardware.addressing)
      idle(part, undefined, 'no connection leads from it to a unit. Connect it with "->" or "<->".');
    for (const port of ports.filter((own) => !isReached(own, ports, holds))) {
      if (port === ports.at(-1)) idle(part, 'bandwidth', `the ports of ${path} carry every access. Set it on them.`);
      else
        idle(
          parts.get(port.name)!,
          undefined,
          'the ports before it carry all that it could. Put it first, or remove it.',
        );
    }
    if (!multicast && units.every((unit) => unit.axes.length <= axes.length))
      idle(part, 'multicast', `each instance of ${path} serves one unit. Remove it.`);
  }
  const fed = joinedParts(
    { connections: pipeline?.edges.flatMap((edge) => (edge.kind === 'forward' ? { ...edge, pjPerBit: 0 } : [])) ?? [] },
    pipeline?.parts.flatMap(({ kind, path }) => (kind === 'fetchStage' ? path : [])) ?? [],
  );
  const consumers = hardware.streaming?.links.flatMap((link) => link.consumers.map(({ path }) => path)) ?? [];
  for (const part of parts.values()) {
    if (part.is('StreamIn', 'streams.acc') && !consumers.includes(part.path))
      idle(part, undefined, 'nothing is sent to it. Connect a StreamOut to it with "->".');
    if (part.is('PipelineStage') && !fed.has(part.path))
      idle(part, undefined, 'no instruction can reach it. Connect an InstructionFetchStage to it with "->".');
    if (part.is('MemoryAccessUnit') && !pipeline?.parts.some(({ path }) => path === part.path))
      idle(part, undefined, 'it is not inside an ExecuteStage. Move it into one.');
    if (part.is('Port') && !part.parent!.is('Memory'))
      idle(part, undefined, 'it is not inside a memory. Move it into one.');
  }

  const outside = [...memories, ...units].filter(
    ({ path }) => !stated.some((core) => path.startsWith(`${core.path}.`)),
  );
  const priced = outside.map(({ path }) => {
    const part = parts.get(path)!;
    const hasAccess = part.is('Sam', 'descriptors.acc') && part.value('access');
    const wanted = hasAccess ? ['access'] : part.is('Memory') ? ['readEnergy', 'writeEnergy'] : ['energy'];
    return { part, wanted, missing: wanted.filter((attribute) => !part.value(attribute)) };
  });
  if (priced.length > 0 && priced.every(({ wanted, missing }) => missing.length === wanted.length)) {
    if (stated.length === 0)
      problems.push(
        warning(
          'missing-energy',
          `No part of ${name} has an energy, so every energy is 0. Set readEnergy, writeEnergy and energy.`,
          root.node,
          'name',
        ),
      );
  } else {
    for (const { part, missing } of priced.filter((one) => one.missing.length > 0)) {
      problems.push(
        warning(
          'missing-energy',
          `${part.path} has no ${missing.join(' or ')}, so it counts as free. Set ${missing.length > 1 ? 'them' : 'it'}, to 0 if that is meant.`,
          part.node,
          'name',
        ),
      );
    }
  }
  return problems.filter(({ source }) => source!.uri === spanOf(root.node).uri);
}
