import { quoteName } from '../../language/model/text.js';

/** The files that an import or an export makes, and what it could not carry over. */
export interface Translation {
  files: Map<string, string>;
  notes: string[];
}

export interface ImportOptions {
  /** Values for symbolic sizes and parameters. */
  sizes?: Record<string, number>;
  /** TTool's switch for the penalties of its processors. */
  penalties?: boolean;
}

export const unaccented = (name: string): string => name.normalize('NFD').replace(/\p{M}/gu, '');

/** A foreign name as a plain identifier, so that it can also be a file's name. */
export function identifier(name: string): string {
  return unaccented(name)
    .replace(/[^A-Za-z0-9_]+/g, '_')
    .replace(/^(?=\d|$)/, '_');
}

export function typeName(name: string): string {
  return identifier(
    unaccented(name).replace(/(?:^|[^A-Za-z0-9]+)([A-Za-z0-9])/g, (_, first: string) => first.toUpperCase()),
  );
}

export function axesText(axes: { name: string; size: number }[]): string {
  return axes.length > 0 ? `[${axes.map(({ name, size }) => `${quoteName(name)} < ${size}`).join(', ')}]` : '';
}

/** A declaration with its members, on one line if that is short. */
export function braced(head: string, members: string[]): string[] {
  const line = `${head} { ${members.join(', ')} }`;
  if (members.length === 0) return [head];
  return line.length <= 110 && !members.some((member) => member.includes('{'))
    ? [line]
    : [`${head} {`, ...members.map((member) => `  ${member}`), '}'];
}

/** The notes as the comment that heads a generated file. */
export function notesComment(from: string, notes: string[], mark = '//'): string {
  const lines = [from, ...(notes.length > 0 ? ['Not carried over:'] : []), ...notes.map((note) => `- ${note}`)];
  return lines.map((line) => `${mark} ${line.replace(/\s+/g, ' ')}\n`).join('');
}
