// Where the text speaks of a system's tasks, and the notes that the editor shows there.
import type { Span } from '../../../language/model/problem.js';
import type { Note } from './method-summary.js';

/** A stretch of the source, and the tasks that it stands for: those inside it, or its runs in several periods. */
export interface Mention {
  source: Span;
  tasks: string[];
}

export function mentionsOf(tasks: { name: string; sources: (Span | undefined)[] }[]): Mention[] {
  const found = new Map<string, { source: Span; names: Set<string> }>();
  for (const { name, sources } of tasks) {
    for (const source of sources.filter((own) => own !== undefined)) {
      const key = `${source.line} ${source.column} ${source.uri}`;
      found.set(key, { source, names: (found.get(key)?.names ?? new Set<string>()).add(name) });
    }
  }
  return [...found.values()].map(({ source, names }) => ({ source, tasks: [...names] }));
}

export function notesAt<T extends { name: string }>(mentions: Mention[], all: T[], note: (own: T[]) => Note): Note[] {
  const byName = new Map(all.map((own) => [own.name, own]));
  return mentions.map(({ source, tasks }) => ({ ...note(tasks.map((name) => byName.get(name)!)), source }));
}

/** A line may name several tasks. Each has its hover, and only the first its hint. */
export function oneHintALine(notes: Note[]): Note[] {
  const lines = new Set<string>();
  return notes.map((note) =>
    lines.size < lines.add(`${note.source?.line} ${note.source?.uri}`).size ? note : { ...note, hint: undefined },
  );
}
