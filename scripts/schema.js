import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createGenerator } from 'ts-json-schema-generator';
import { ROOT } from './steps.js';

export const SCHEMA_PATH = join(ROOT, 'docs', 'report.schema.json');

/** The report's JSON Schema, from its types. Later releases may add fields, so it allows them. */
export function reportSchema() {
  const path = join(ROOT, 'server', 'engine', 'report', 'report.ts');
  const generator = createGenerator({
    path,
    tsconfig: join(ROOT, 'tsconfig.json'),
    skipTypeCheck: true,
    additionalProperties: true,
  });
  const [report, inspection] = ['Report', 'Inspection'].map((type) => generator.createSchema(type));
  return { ...report, definitions: { ...report.definitions, ...inspection.definitions } };
}

if (process.argv[1] === fileURLToPath(import.meta.url))
  writeFileSync(SCHEMA_PATH, `${JSON.stringify(reportSchema(), undefined, 2)}\n`);
