import type { ValueInfoProto } from 'onnx-buf';
import type { OnnxOptions } from '../../../language/elaborate/elaborator.js';
import { product } from '../../../language/model/arithmetic.js';
import { choices, fail } from '../../../language/model/problem.js';
import { quoteName, writableName } from '../../../language/model/text.js';
import { ModelError } from './bytes.js';
import { MOST_DIMENSIONS, ShapeError, type Value } from './values.js';

/** The name that binds every size of an input that is declared as −1 or not at all. */
const UNNAMED_SIZE = '-1';

/** Each size as a number or as the name that binds it. */
function sizesOf({ type }: ValueInfoProto): (number | string)[] | undefined {
  if (type?.value.case !== 'tensorType') return undefined;
  return type.value.value.shape?.dim.map(({ value }) => {
    if (value.case === 'dimParam' && value.value) return writableName(value.value);
    return value.case === 'dimValue' && value.value >= 0n ? Number(value.value) : UNNAMED_SIZE;
  });
}

export function checkShape(name: string, shape: number[]): void {
  const refuse = (what: string): never => {
    throw new ModelError(`gives ${writableName(name)} more than ${what}. Check its sizes, or export it again.`);
  };
  if (shape.length > MOST_DIMENSIONS) refuse(`${MOST_DIMENSIONS} dimensions`);
  if (!shape.every((size) => Number.isInteger(size) && size >= 0))
    throw new ShapeError(`${writableName(name)} would have the shape [${shape.join(', ')}]`);
  if (!Number.isSafeInteger(product(shape.filter(Boolean)))) refuse('2⁵³ elements');
}

/** What is known of a model's values so far, and why the rest is not. */
export class KnownValues {
  readonly values = new Map<string, Value>();
  /** For a value whose shape is unknown, the node at fault and why. */
  private readonly causes = new Map<string, string>();
  /** Whether the file has declared a shape wrongly, as when its inputs were resized after the export. */
  private isStale = false;

  constructor(
    private readonly file: string,
    private readonly options: OnnxOptions,
  ) {}

  set(name: string, value: Value, declared?: ValueInfoProto): void {
    if (!name) return;
    checkShape(name, value.shape);
    this.values.set(name, value);
    const claimed = this.declaredValue(declared)?.shape;
    // Exporters write an empty shape for one that they do not know.
    if (claimed?.length && claimed.join() !== value.shape.join()) this.isStale = true;
  }

  /** Sets a value that the file states outright. */
  give(name: string, value: Value | undefined, cause = ''): void {
    try {
      if (value) this.set(name, value);
      else this.causes.set(name, cause);
    } catch (error) {
      if (!(error instanceof ShapeError)) throw error;
      throw new ModelError(`is damaged: ${error.message}. Export it again.`);
    }
  }

  has(name: string): boolean {
    return this.values.has(name) || this.causes.has(name);
  }

  whyUnknown(name: string): string {
    return this.causes.get(name) ?? `nothing gives ${writableName(name)}`;
  }

  /** What the file says of a node's result, if that is complete and can be believed. */
  declaredValue(info: ValueInfoProto | undefined): Value | undefined {
    return !info || this.isStale || sizesOf(info)?.includes(UNNAMED_SIZE) ? undefined : this.valueOf(info);
  }

  bindInputs(inputs: ValueInfoProto[]): void {
    const { file, options } = this;
    const symbols = [
      ...new Set(inputs.flatMap((info) => sizesOf(info) ?? []).filter((size) => typeof size === 'string')),
    ];
    const extra = Object.keys(options.sizes).find((name) => !symbols.includes(name));
    if (extra)
      fail('unknown-name', `${file} has no symbolic size ${extra}. ${choices(extra, symbols)}`, options.source);
    const unbound = symbols.filter((name) => !Object.hasOwn(options.sizes, name));
    if (unbound.length > 0) {
      const flags = unbound.map((name) => (/^[\w-]+$/.test(name) ? `--set ${name}=1` : `--set '${name}=1'`));
      fail(
        'unbound-size',
        `${file} leaves the size ${unbound.join(' and ')} open. Add "${unbound.map((name) => `${quoteName(name)} = 1`).join(', ')}" ` +
          `to onnx(…), or pass "${flags.join(' ')}".`,
        options.source,
      );
    }
    for (const info of inputs)
      this.give(info.name, this.valueOf(info), `the input ${writableName(info.name)} declares no shape`);
  }

  private valueOf(info: ValueInfoProto): Value | undefined {
    const shape = sizesOf(info)?.map((size) => (typeof size === 'string' ? this.options.sizes[size] : size));
    if (!shape?.every(Number.isInteger) || info.type?.value.case !== 'tensorType') return undefined;
    return { shape, dataType: info.type.value.value.elemType, isConstant: false };
  }
}
