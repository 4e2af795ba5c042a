import { folded } from '../../../language/model/formula.js';
import { at, Graph } from '../../../language/model/graph.js';
import type { Access, Workload } from '../../../language/model/workload.js';
import { identifier, typeName } from '../translation.js';
import type { Field } from '../yaml.js';

/** Ranks keep Timeloop's names. Tensors have no padding, and so span all that their indices reach. */
export function readProblem(problem: Field, bits: number): Workload {
  const [shape, instance] = [problem.get('shape'), problem.get('instance').exists ? problem.get('instance') : problem];
  if (!shape.isMap) shape.reject('must be written out, with its dimensions and data spaces');
  const dimensions = shape.get('dimensions');
  const names = dimensions.isList ? dimensions.texts() : [...dimensions.text()];
  const ranks = names.map((name) => ({ name, size: instance.get(name).count(1) }));
  const coefficient = (field: Field | undefined): number => {
    if (!field) return 1;
    if (/^\d+$/.test(field.text())) return field.count();
    const declared = shape
      .get('coefficients')
      .list()
      .find((one) => one.get('name').text() === field.text());
    return instance.get(field.text()).count(declared?.get('default').count(1));
  };
  const graph = new Graph();
  const [inputs, outputs]: [Access[], Access[]] = [[], []];
  for (const space of shape.get('data_spaces').list()) {
    const indices = space
      .get('projection')
      .list()
      .map((sum) => {
        const terms = sum.list().map((term): [string, number] => {
          const [rank, factor] = term.isList ? term.list() : [term];
          return names.includes(rank.text())
            ? [rank.text(), coefficient(factor)]
            : rank.reject(`uses ${rank.text()}, which is no dimension`);
        });
        return at(Object.fromEntries(terms));
      });
    const extents = indices.map(({ terms }) =>
      terms.reduce((reach, term) => reach + term.coefficient * (ranks[names.indexOf(term.rank)].size - 1), 1),
    );
    const name = identifier(space.get('name').text());
    const role = space.get('read_write').isTrue ? 'output' : /^(weight|filter)/i.test(name) ? 'weight' : 'input';
    graph.addTensor({ name, role, shape: extents, type: { name: `int${bits}`, bits }, source: space.source });
    (role === 'output' ? outputs : inputs).push({ tensor: name, indices });
  }
  if (outputs.length !== 1 || inputs.length < 2)
    shape.get('data_spaces').reject('needs one read-write data space and at least two others');
  const operations = [...inputs.slice(2).map(() => 'mul'), 'mac'];
  const formula = folded('mul', inputs.length);
  graph.addLayer({ name: 'main', op: 'einsum', ranks, output: outputs[0], inputs, operations, formula });
  return graph.toWorkload(typeName(shape.get('name').text('Problem')));
}
