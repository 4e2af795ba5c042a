import { pathToFileURL } from 'node:url';
import { fail } from '../../language/model/problem.js';

export interface TextFile {
  path: string;
  text: string;
}

export function reject({ path }: TextFile, line: number, message: string): never {
  fail('foreign', message, { uri: pathToFileURL(path).toString(), line, column: 1, endLine: line, endColumn: 1 });
}

/** Spreadsheets write 3 as 3.0. Three zeros after the mark could be thousands, and are refused. */
export function wholeNumber(text: string): number | undefined {
  const number = Number(/^\+?(\d{1,12})(?:[.,]0{1,2})?$/.exec(text)?.[1]);
  return number >= 1 ? number : undefined;
}
