// TTool's three formats are lines of words, with C's comments and includes.
import { dirname, resolve } from 'node:path';
import { readForeign, reject, type TextFile } from '../text-file.js';

export interface Line {
  text: string;
  /** The first word, in capitals. */
  keyword: string;
  /** The others, and the same as one text. */
  words: string[];
  rest: string;
  reject(message: string): never;
}

/** The lines of the files and of those that they include. No file is read twice. */
export function linesOf(files: TextFile[]): Line[] {
  const seen = new Set<string>();
  const read = (file: TextFile): Line[] => {
    if (seen.size === seen.add(file.path).size) return [];
    const bare = file.text.replace(/\/\/.*|\/\*[\s\S]*?\*\//g, (comment) => comment.replace(/[^\n]/g, ''));
    return bare.split('\n').flatMap((raw, i): Line[] => {
      const text = raw.trim().replace(/\s*;$/, '');
      const refuse = (message: string): never => reject(file, i + 1, message);
      const [, name] = /^#include\s*"(.+)"$/.exec(text) ?? [];
      if (name) return read(included(resolve(dirname(file.path), name), refuse));
      const [, first, rest] = /^(\w*)\s*(.*)$/s.exec(text)!;
      const words = rest.split(/\s+/).filter(Boolean);
      return text ? [{ text, keyword: first.toUpperCase(), words, rest, reject: refuse }] : [];
    });
  };
  const included = (path: string, refuse: Line['reject']): TextFile => {
    try {
      return files.find((file) => file.path === path) ?? readForeign(path);
    } catch (error) {
      return refuse((error as Error).message);
    }
  };
  return files.flatMap(read);
}

export function numberAt(line: Line, index: number, least = 0): number {
  const word = line.words.at(index) ?? '';
  if (/^\d{1,15}$/.test(word) && Number(word) >= least) return Number(word);
  return line.reject(`A whole number of at least ${least} is needed in "${line.text}". Give one.`);
}
