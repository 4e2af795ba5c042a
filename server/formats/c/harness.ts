import { TOLERANCE } from '../../engine/simulate/outputs.js';

/** The part of every exported program that makes up inputs, runs a schedule and judges its results. */
export const HARNESS = String.raw`
/* ---- Inputs, and the comparison with the naive evaluation ---- */

static num wrong_elements;

static double value_of(const Tensor *tensor, num element) { return element == PADDING ? 0 : tensor->naive[element]; }

/* Padding is zero in a sum, and is left out of a maximum. */
static void add_naively(Tensor *tensor, num element, double term, int is_padded) {
  if (element != PADDING && !(is_padded && tensor->is_max))
    tensor->naive[element] = combine(tensor, tensor->naive[element], term);
}

/* Inputs are positive, so that no sum cancels, and weights small, so that values stay near 1. */
static void create(Tensor *tensor) {
  static unsigned long long seed = 1;
  tensor->naive = zeros(tensor->size, sizeof(double));
  tensor->scheduled = zeros(tensor->is_result ? tensor->size : 0, sizeof(double));
  for (num i = 0; i < tensor->size; i++) {
    seed = seed * 6364136223846793005ull + 1442695040888963407ull;
    const double drawn = (0.25 + 1.5 * (double)(seed >> 40 & 0xFFFFFF) / 0x1000000) / (double)tensor->fan_in;
    tensor->naive[i] = tensor->is_made ? start_of(tensor) : drawn;
    if (tensor->is_result) tensor->scheduled[i] = start_of(tensor);
  }
}

static void compare(const Tensor *tensor) {
  double scale = 0, sum = 0;
  num equal = 0;
  for (num i = 0; i < tensor->size; i++)
    if (isfinite(tensor->naive[i])) scale = fmax(scale, fabs(tensor->naive[i]));
  for (num i = 0; i < tensor->size; i++) {
    const double a = tensor->naive[i], b = tensor->scheduled[i];
    /* Sums in another order round differently. */
    equal += a == b || (isnan(a) && isnan(b)) || fabs(a - b) <= ${TOLERANCE} * scale;
    sum += b;
  }
  wrong_elements += tensor->size - equal;
  printf("%s: %lld of %lld elements equal the naive result; their sum is %.9g\n", tensor->name, equal, tensor->size, sum);
}

/* Both lists end in NULL. */
static void check(Tensor **tensors, Keep **keeps, void (*naive)(void), void (*schedule)(void)) {
  for (Tensor **tensor = tensors; *tensor; tensor++) create(*tensor);
  naive();
  for (Keep **keep = keeps; *keep; keep++) (*keep)->instance = zeros((*keep)->instances, sizeof(Instance));
  is_rehearsal = 1;
  this_job = 0;
  schedule();
  for (Keep **keep = keeps; *keep; keep++) size_buffer(*keep);
  is_rehearsal = 0;
  schedule();

  for (Keep **keep = keeps; *keep; keep++) {
    for (num i = 0; i < (*keep)->instances; i++) free((*keep)->instance[i].buffer);
    free((*keep)->instance), free((*keep)->entries), free((*keep)->stays), free((*keep)->live);
  }
  for (Tensor **tensor = tensors; *tensor; tensor++) {
    if ((*tensor)->is_result) compare(*tensor);
    free((*tensor)->naive), free((*tensor)->scheduled), free((*tensor)->makings);
  }
  free(rows);
  rows = NULL;
}

static int report(const Counters *counters, int count) {
  int memory = 6, tensor = 6;
  for (const Counters *own = counters; own < counters + count; own++) {
    if ((int)strlen(own->memory) > memory) memory = (int)strlen(own->memory);
    if ((int)strlen(own->tensor) > tensor) tensor = (int)strlen(own->tensor);
  }
  printf("\n%-*s  %-*s %12s %12s %12s %12s %12s\n", memory, "Memory", tensor, "Tensor", "Tile", "Reads", "Fills", "Updates",
         "Drains");
  for (const Counters *own = counters; own < counters + count; own++)
    printf("%-*s  %-*s %12lld %12lld %12lld %12lld %12lld\n", memory, own->memory, tensor, own->tensor, own->tile,
           own->reads, own->fills, own->updates, own->drains);
  if (wrong_elements > 0) fprintf(stderr, "%lld elements differ from the naive result\n", wrong_elements);
  return wrong_elements > 0;
}
`;
