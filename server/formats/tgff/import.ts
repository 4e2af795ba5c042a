import { fail } from '../../../language/model/problem.js';
import type { TextFile } from '../text-file.js';
import type { ImportOptions, Translation } from '../translation.js';

export function importTgff(files: TextFile[], options: ImportOptions): Translation {
  fail('foreign', `TODO ${files.length} ${options.penalties}`);
}
