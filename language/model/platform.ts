export interface Platform {
  processors: string[];
}
