import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { fail } from '../../language/model/problem.js';
import { ungrouped } from '../../language/services/csv.js';
import { readText } from './files.js';

export interface TextFile {
  path: string;
  text: string;
}

export function reject({ path }: TextFile, line: number, message: string): never {
  fail('foreign', message, { uri: pathToFileURL(path).toString(), line, column: 1, endLine: line, endColumn: 1 });
}

/** Another tool's file, with one kind of line end and of accent. A code page is refused, unless only comments show it. */
export function readForeign(path: string): TextFile {
  let text: string;
  try {
    text = readText(path).replace(/\r\n?/g, '\n').normalize('NFC');
  } catch (error) {
    fail('file', `Cannot read ${path}: ${(error as Error).message}. Check the path.`);
  }
  const file = { path: resolve(path), text };
  const line = text.split('\n').findIndex((own) => own.split(/#|\/\/|<!--|^\s*;/, 1)[0].includes('\uFFFD'));
  if (line >= 0) reject(file, line + 1, 'This line has characters that are not UTF-8. Save the file as UTF-8.');
  return file;
}

/** Spreadsheets write 3 as 3.0. Three zeros after the mark could be thousands, and are refused. */
export function wholeNumber(text: string): number | undefined {
  const number = Number(/^\+?(\d{1,12})(?:[.,]0{1,2})?$/.exec(ungrouped(text))?.[1]);
  return number >= 1 ? number : undefined;
}
