// The entry point of the queue's own bundle, which the command line loads only for `--queue`.
export { Coordinator } from './coordinator.js';
export { serve } from './serve.js';
