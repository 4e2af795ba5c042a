import { quoteName, writableName } from '../../../language/model/text.js';
import { indent } from '../../engine/report/mapping-text.js';
import type { Tag } from '../xml.js';

/** Hands out distinct names for the members of one system. */
export function namer(): (foreign: string) => string {
  const taken = new Set<string>();
  return (foreign) => {
    const base = writableName(foreign).replaceAll('.', '_');
    let name = base;
    for (let i = 2; taken.has(name); i++) name = `${base}_${i}`;
    taken.add(name);
    return quoteName(name);
  };
}

/** The elements by an attribute that must tell them apart. */
export function keyed(tags: Tag[], attribute: string): Map<string, Tag> {
  const found = new Map<string, Tag>();
  for (const tag of tags) {
    const key = tag.attribute(attribute);
    if (found.has(key)) tag.reject(`There are two <${tag.name}> elements for ${key}. Rename or remove one.`);
    found.set(key, tag);
  }
  return found;
}

/** A task or a channel, with those of its attributes that have values. */
export function member(head: string, attributes: Record<string, string | number | undefined>): string {
  const set = Object.entries(attributes).flatMap(([name, value]) => (value ? `${name} = ${value}` : []));
  return set.length > 0 ? `${head} { ${set.join(', ')} }` : head;
}

export function block(head: string, ...paragraphs: string[][]): string {
  const texts = paragraphs.filter(({ length }) => length > 0).map((lines) => indent(lines).join('\n'));
  return texts.length > 0 ? `${head} {\n${texts.join('\n\n')}\n}` : `${head} {}`;
}

export interface Systems {
  /** The declarations, of which the last is the top one. */
  texts: string[];
  top: string;
  settings: string[];
  notes: string[];
}
