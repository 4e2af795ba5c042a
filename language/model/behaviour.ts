/** What a task does, step by step. */
export interface Behaviour {
  actions: number;
}
