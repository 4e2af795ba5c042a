/** A number that is known only later: from an instruction, a part's state or a kernel's loop. */
export type Varying = number | { variable: string } | { call: string; operands: Varying[] };

/** Unit factors leave binary rounding errors, which must not tip a value over a whole number. */
export function nearWhole(value: number): number {
  const whole = Math.round(value);
  return Math.abs(value - whole) < 1e-9 ? whole : value;
}

export const OPERATORS: Record<string, (...values: number[]) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '^': (a, b) => a ** b,
  min: Math.min,
  max: Math.max,
  ceil: (a) => Math.ceil(nearWhole(a)),
  floor: (a) => Math.floor(nearWhole(a)),
  sqrt: Math.sqrt,
  log2: Math.log2,
  ln: Math.log,
  abs: Math.abs,
  mod: (a, b) => a - b * Math.floor(nearWhole(a / b)),
  equal: (a, b) => Number(a === b),
  less: (a, b) => Number(a < b),
  if: (condition, a, b) => (condition ? a : b),
};

const MOST_TERMS = 100_000;

/** The call, or its value if that is known. `sum` takes a variable, a count and a term. */
export function applied(call: string, ...operands: Varying[]): Varying {
  const [first, second, third] = operands;
  if (call === 'if' && typeof first === 'number') return first ? second : third;
  if (call === 'sum') {
    if (typeof second !== 'number') return { call, operands };
    if (!(second <= MOST_TERMS)) return NaN;
    const { variable } = first as { variable: string };
    let total: Varying = 0;
    for (let i = 0; i < second; i++)
      total = applied(
        '+',
        total,
        substituted(third, (name) => (name === variable ? i : undefined)),
      );
    return total;
  }
  if (operands.every((operand) => typeof operand === 'number')) return OPERATORS[call](...operands);
  return call === '*' && second === 1 ? first : { call, operands };
}

/** The term with the variables that `valueOf` knows filled in. With `done`, a term that is shared is visited once. */
export function substituted(
  term: Varying,
  valueOf: (variable: string) => number | undefined,
  done?: Map<Varying, Varying>,
): Varying {
  if (typeof term === 'number') return term;
  if ('variable' in term) return valueOf(term.variable) ?? term;
  const result =
    done?.get(term) ?? applied(term.call, ...term.operands.map((operand) => substituted(operand, valueOf, done)));
  done?.set(term, result);
  return result;
}

/** The term as a function of its variables' values, in the order of `variables`. */
export function compiled(term: Varying, variables: readonly string[]): (values: number[]) => number {
  if (typeof term === 'number') return () => term;
  if ('variable' in term) {
    const index = variables.indexOf(term.variable);
    return (values) => values[index];
  }
  if (term.call === 'sum') return (values) => substituted(term, (name) => values[variables.indexOf(name)]) as number;
  const [apply, operands] = [OPERATORS[term.call], term.operands.map((operand) => compiled(operand, variables))];
  const [a, b] = operands;
  if (operands.length === 1) return (values) => apply(a(values));
  if (operands.length === 2) return (values) => apply(a(values), b(values));
  return (values) => apply(...operands.map((operand) => operand(values)));
}

/** Its free variables, each once. */
export function variablesOf(whole: Varying): string[] {
  const [found, seen] = [new Set<string>(), new Set<Varying>()];
  const visit = (term: Varying): void => {
    if (typeof term === 'number' || seen.has(term)) return;
    seen.add(term);
    if ('variable' in term) found.add(term.variable);
    else if (term.call !== 'sum') for (const operand of term.operands) visit(operand);
    else {
      const [counter, ...inner] = term.operands.flatMap(variablesOf);
      for (const name of inner) if (name !== counter) found.add(name);
    }
  };
  visit(whole);
  return [...found];
}
