// Users' names as C text.

/** Hands out identifiers. Each starts with a word for its kind, which keeps it apart from C's and the runtime's own. */
export class Names {
  private readonly given = new Map<string, Map<unknown, string>>();
  private readonly taken = new Set<string>();

  /** The same identifier each time for the same kind and thing. */
  of(kind: string, thing: unknown, name: string): string {
    if (!this.given.has(kind)) this.given.set(kind, new Map());
    const known = this.given.get(kind)!;
    if (!known.has(thing)) {
      const stem = `${kind}_${name.replace(/[^A-Za-z0-9]+/g, '_').slice(0, 40)}`;
      let identifier = stem;
      for (let i = 2; this.taken.has(identifier); i++) identifier = `${stem}_${i}`;
      this.taken.add(identifier);
      known.set(thing, identifier);
    }
    return known.get(thing)!;
  }
}

/** A string literal of the text's UTF-8 bytes. Question marks could make trigraphs. */
export function quoted(text: string): string {
  const characters = [...new TextEncoder().encode(text)].map((byte) => {
    const character = String.fromCharCode(byte);
    return /[ -~]/.test(character) && !'"\\?'.includes(character)
      ? character
      : `\\${byte.toString(8).padStart(3, '0')}`;
  });
  return `"${characters.join('')}"`;
}

/** Text that can neither end a comment nor continue its line. */
export const inComment = (text: string): string => text.replace(/[^ -~]|[*\\?]/gu, '_');
export const comment = (text: string): string => `/* ${inComment(text)} */`;

export const indented = (lines: readonly string[]): string[] => lines.map((line) => line && `  ${line}`);
export const scope = (head: string, lines: readonly string[], note?: string): string[] => [
  `${head} {${note ? ` ${comment(note)}` : ''}`,
  ...indented(lines),
  '}',
];

/** An initialiser list, which may not be empty. */
export const listed = (items: readonly (string | number | boolean)[]): string =>
  `{${items.map((item) => (typeof item === 'boolean' ? Number(item) : item)).join(', ') || 0}}`;

/** Designated initialisers for the fields that are not zero. */
export function fields(values: Record<string, string | number | boolean | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) => (value ? `.${name} = ${value === true ? 1 : value}` : []));
}
