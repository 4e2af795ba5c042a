// Lowering for a unit whose `conv_ext` is a whole one-dimensional convolution with what follows it, as in UltraTrail.
import { macCount } from '../../../../language/model/workload.js';
import type { Assembler } from '../assembler.js';
import type { Step } from '../program.js';
import { classesOf, factorsOf, isProduct, sizeOfClass, type Plan } from './plan.js';
import { Lowering } from './walk.js';

/** The unit has its own schedule, so loops and keeps do not matter. */
export class FusedLowering extends Lowering {
  /** `made` has the tensors that earlier layers gave. */
  constructor(
    assembler: Assembler,
    plan: Plan,
    private readonly made: Set<string>,
  ) {
    super(assembler, { ...plan, loops: [], keeps: [] });
  }

  protected around(): [Step[], Step[]] {
    return [[], []];
  }

  protected compute(): Step[] {
    const { plan, made } = this;
    const { layer, sizes, operands } = plan;
    const follows = operands.some(({ name }) => made.has(name));
    made.add(layer.output.tensor);
    if (!isProduct(plan)) {
      if (follows && macCount(layer) === 0) return [];
      this.refuse('conv_ext does other layers only on the result of a convolution. Put one before it, or remove it.');
    }
    const classes = classesOf(plan);
    const ranksOf = (coefficients: number[]): number[] => sizes.flatMap((_, rank) => (coefficients[rank] ? rank : []));
    const windows = operands[factorsOf(plan)[0]].dimensions.filter(
      ({ coefficients }) => ranksOf(coefficients).length > 1 && ranksOf(coefficients).some((rank) => sizes[rank] > 1),
    );
    const [groups, outputs, K, reduced] = (['g', 'm', 'k', 'c'] as const).map((kind) => sizeOfClass(plan, sizes, kind));
    const window = windows.at(0);
    const [position, tap] = (['m', 'c'] as const).map((kind) =>
      ranksOf(window?.coefficients ?? []).find((rank) => classes[rank] === kind),
    );
    const F = tap === undefined ? 1 : sizes[tap];
    const isPlain =
      !window ||
      (position !== undefined &&
        tap !== undefined &&
        sizes[position] === outputs &&
        window.coefficients[tap] === 1 &&
        [0, Math.floor(F / 2)].includes(-window.offset));
    const isTransposed = operands[2].dimensions.some(({ coefficients }) => ranksOf(coefficients).length > 1);
    if (groups > 1 || windows.length > 1 || !isPlain || isTransposed) {
      this.refuse(
        'conv_ext is a convolution along one dimension, with no batch, groups or dilation, and with no padding or half ' +
          'its kernel. Reshape the layer, or use another accelerator.',
      );
    }
    const shape = {
      C: reduced / F,
      Cw: window?.size ?? outputs,
      K,
      F,
      s: window?.coefficients[position!] ?? 1,
      p: Number((window?.offset ?? 0) < 0),
    };
    const text = Object.entries(shape).map(([name, value]) => `${name} = ${value}`);
    const macs = macCount(layer);
    return [this.emit('conv_ext', text.join(', '), { immediates: { ...shape, operations: macs }, macs })];
  }
}
