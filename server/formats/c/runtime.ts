/** The part of every exported program that holds and moves elements. It follows `simulate/tiles.ts` and `values.ts`. */
export const RUNTIME = String.raw`
/* ---- Tensors, keeps and layers ---- */

typedef long long num;
enum { PADDING = -1 };

typedef struct {
  const char *name;
  num size, fan_in;
  int is_made, is_result, is_max;
  double *naive, *scheduled;
  num *makings; /* by element: how often its sum was started, if it can be recomputed */
} Tensor;

/* What one memory does with one tensor, over all its instances. */
typedef struct {
  const char *memory, *tensor;
  num tile, reads, fills, updates, drains;
} Counters;

/* An element's time in one instance, from its entry until the keep drops it. */
typedef struct {
  unsigned uses, updates : 31, is_copied : 1;
} Stay;

/* A place in a buffer. */
typedef struct Cell {
  double value;
  Stay left;         /* the uses and updates that are still to come */
  num served;        /* the last transfer that it took part in */
  int is_started;    /* whether the sum has any terms yet */
  int is_collector;  /* whether the sums of the other instances join it on the way up */
  struct Cell *next; /* among the free ones */
} Cell;

/* What a keep knows about one element in one instance. */
typedef struct {
  num key, tile, stay, making, moment;
  int is_partial;
  Cell *cell;
} Entry;

typedef struct {
  num transfer, tile, oldest, size; /* it remembers its tiles from the oldest on */
  Cell *buffer, *unused;
} Instance;

typedef struct {
  Tensor *tensor;
  Counters *counters;
  num instances, strides[AXES];
  int multicasts, is_rolling, is_backup;

  Instance *instance;
  Entry *entries;
  Stay *stays;
  num *live; /* by moment: how many more elements are live than at the one before */
  num entry_count, entry_room, stay_count, stay_room, live_room;
  num transfer, emptied, tiles, capacity;
  int is_afresh;
} Keep;

/* Work that a layer's loops run: evenly spaced values of each rank. */
typedef struct {
  num start[RANKS], step[RANKS], count[RANKS];
} Piece;

typedef struct {
  Tensor *tensor;
  int levels;
  Keep *keeps[LEVELS];    /* outermost first */
  int is_partial[LEVELS]; /* whether each instance gets only a part of the sums */
} Operand;

typedef struct {
  int ranks, inputs, remakes;
  enum { PLAIN, ONLINE_EXP, ONLINE_SUM, ONLINE_RESCALE } kind;
  num sizes[RANKS];
  int is_reduced[RANKS];
  Operand operands[OPERANDS]; /* the inputs, then the output */
  void (*locate)(const num *rank, num *element);
  double (*term)(const double *x);
  void (*run)(const Piece *piece);
} Layer;

/* The registers of an online softmax for one row. */
typedef struct {
  double max, decay, carried;
  num job;
} Row;

static int is_rehearsal;
static num transfers, this_step, this_job;
static Row *rows;

static void stop(const char *subject, const char *fault) {
  fprintf(stderr, "%s %s\n", subject, fault);
  exit(1);
}

static void *zeros(num count, size_t size) {
  void *items = calloc((size_t)(count > 0 ? count : 1), size);
  if (!items) stop("The program", "is out of memory");
  return items;
}

/* The array, with room for an item at the index. */
static void *grown(void *items, num *room, num index, size_t size) {
  if (index < *room) return items;
  void *more = zeros(2 * index + 16, size);
  if (items) memcpy(more, items, (size_t)*room * size);
  free(items);
  *room = 2 * index + 16;
  return more;
}

static double start_of(const Tensor *tensor) { return tensor->is_max ? -HUGE_VAL : 0; }
static double combine(const Tensor *tensor, double a, double b) { return tensor->is_max ? fmax(a, b) : a + b; }

static Piece whole_of(const Layer *layer) {
  Piece piece = {.start = {0}};
  for (int rank = 0; rank < layer->ranks; rank++) piece.step[rank] = 1, piece.count[rank] = layer->sizes[rank];
  return piece;
}

static Entry *probe(const Keep *keep, num key) {
  num at = (num)(((unsigned long long)key * 0x9E3779B97F4A7C15ull >> 20) & (unsigned long long)(keep->entry_room - 1));
  while (keep->entries[at].key != 0 && keep->entries[at].key != key) at = (at + 1) & (keep->entry_room - 1);
  return &keep->entries[at];
}

/* The keep's directory is a hash table. */
static Entry *entry_of(Keep *keep, num instance, num element) {
  const num key = 1 + instance * keep->tensor->size + element;
  Entry *entry = keep->entries ? probe(keep, key) : NULL;
  if (entry && entry->key != 0) return entry;
  if (2 * ++keep->entry_count > keep->entry_room) {
    Entry *old = keep->entries;
    const num room = keep->entry_room;
    keep->entry_room = room ? 2 * room : 64;
    keep->entries = zeros(keep->entry_room, sizeof(Entry));
    for (num i = 0; i < room; i++)
      if (old[i].key != 0) *probe(keep, old[i].key) = old[i];
    free(old);
  }
  entry = probe(keep, key);
  entry->key = key;
  return entry;
}

static num instance_of(const Keep *keep, const num *unit) {
  num instance = 0;
  for (int axis = 0; axis < AXES; axis++) instance += unit[axis] * keep->strides[axis];
  return instance;
}

enum { REMEMBERING, AFRESH };

static void next_tile(Keep *keep, int is_afresh) {
  keep->transfer = ++transfers;
  keep->tiles++;
  keep->is_afresh = is_afresh;
}

static void next_step(void) { this_step = ++transfers; }

/* ---- The rehearsal: how long each element stays, and how large each buffer must be ---- */

/* An instance takes in its new tile less its previous one, and remembers nothing older. */
static void rehearse(const Operand *operand, int level, num element, const num *unit, int is_output) {
  Keep *keep = operand->keeps[level];
  const num instance = instance_of(keep, unit);
  Instance *own = &keep->instance[instance];
  if (own->transfer != keep->transfer) {
    own->oldest = own->tile + (keep->is_afresh || own->transfer <= keep->emptied);
    own->transfer = keep->transfer;
    own->tile++;
    own->size = 0;
  }
  if (element == PADDING) return;
  Entry *entry = entry_of(keep, instance, element);
  const num making = is_output && keep->tensor->makings ? keep->tensor->makings[element] : 0;
  const num moment = keep->is_backup ? operand->keeps[1]->tiles : this_job;
  if (entry->tile < own->oldest || (is_output ? entry->making != making : entry->is_partial)) {
    if (level == 1 && operand->keeps[0]->is_backup && !is_output) keep->stays[entry->stay].is_copied = 1;
    entry->stay = keep->stay_count++;
    keep->stays = grown(keep->stays, &keep->stay_room, entry->stay, sizeof(Stay));
    entry->making = making;
    entry->is_partial = operand->is_partial[level];
    entry->moment = keep->is_backup ? moment : moment - 1;
  }
  if (++keep->stays[entry->stay].uses >> 31) stop(keep->tensor->name, "has an element that is used too often to count");
  if (is_output) keep->stays[entry->stay].updates++;
  if (entry->tile != own->tile && ++own->size > keep->capacity && !keep->is_rolling) keep->capacity = own->size;
  entry->tile = own->tile;
  if (keep->is_rolling && entry->moment < moment) {
    keep->live = grown(keep->live, &keep->live_room, moment + 1, sizeof(num));
    keep->live[entry->moment + 1]++;
    keep->live[moment + 1]--;
    entry->moment = moment;
  }
}

static void size_buffer(Keep *keep) {
  num live = 0;
  for (num moment = 0; moment < keep->live_room; moment++)
    if ((live += keep->live[moment]) > keep->capacity) keep->capacity = live;
  if (keep->capacity > keep->counters->tile) keep->counters->tile = keep->capacity;
  /* A backup's tile is what is live between two tiles of the next keep. During one, copies come before others go. */
  if (keep->is_backup) keep->capacity *= 2;
  keep->stay_count = 0;
}

/* ---- The run: values move between buffers, and each access is counted ---- */

static Cell *take_cell(Keep *keep, num instance) {
  Instance *own = &keep->instance[instance];
  if (!own->buffer) {
    own->buffer = zeros(keep->capacity, sizeof(Cell));
    for (num i = 0; i < keep->capacity; i++) own->buffer[i].next = own->unused, own->unused = &own->buffer[i];
  }
  Cell *cell = own->unused;
  if (!cell) stop(keep->tensor->name, "overflows its buffer");
  own->unused = cell->next;
  *cell = (Cell){.value = start_of(keep->tensor)};
  return cell;
}

static void free_cell(Keep *keep, num instance, Entry *entry) {
  entry->cell->next = keep->instance[instance].unused;
  keep->instance[instance].unused = entry->cell;
  entry->cell = NULL;
}

/* Whether this is an access of its own, and not part of a multicast or a reduction that has begun. */
static int is_new_access(const Keep *keep, Cell *cell, num transfer, int is_output) {
  const num served = cell->served;
  cell->served = 2 * transfer + is_output;
  return !keep->multicasts || served != cell->served;
}

/* A partial sum returns to one instance, and the others start from zero. */
static void fill(Keep *keep, Cell *cell, Keep *above, Cell *parent, int is_output) {
  const int is_new = is_new_access(above, parent, keep->transfer, is_output);
  if (!is_output || (is_new && parent->is_started)) {
    cell->value = parent->value;
    cell->is_started = 1;
    keep->counters->fills++;
    above->counters->reads += is_new;
    if (is_output) parent->value = start_of(keep->tensor);
  }
  cell->is_collector = is_new;
  parent->is_started = 1;
}

/* Brings an element down to its innermost keep. */
static Cell *bring(const Operand *operand, num element, const num *unit, int is_output, Entry **way) {
  for (int level = 0; level < operand->levels; level++) {
    Keep *keep = operand->keeps[level];
    const num instance = instance_of(keep, unit);
    way[level] = entry_of(keep, instance, element);
    if (way[level]->cell || keep->is_backup) continue;
    Cell *cell = way[level]->cell = take_cell(keep, instance), *parent = level > 0 ? way[level - 1]->cell : NULL;
    cell->left = keep->stays[keep->stay_count++];
    if (parent) fill(keep, cell, operand->keeps[level - 1], parent, is_output);
    else if (!keep->tensor->is_made) cell->value = keep->tensor->naive[element];
    else if (!is_output) stop(keep->tensor->name, "is read after its keep has dropped it");
    if (parent && operand->keeps[level - 1]->is_backup) free_cell(operand->keeps[0], 0, way[0]);
  }
  return way[operand->levels - 1]->cell;
}

/* Drains a sum after its last update, and frees a cell after its last use. */
static void release(const Operand *operand, num element, const num *unit, int is_output, Entry **way) {
  Tensor *tensor = operand->tensor;
  for (int level = operand->levels - 1; level >= 0 && !operand->keeps[level]->is_backup; level--) {
    Keep *keep = operand->keeps[level], *above = level > 0 ? operand->keeps[level - 1] : NULL;
    Cell *cell = way[level]->cell;
    if (is_output && --cell->left.updates == 0) {
      if (above && !above->is_backup) {
        way[level - 1]->cell->value = combine(tensor, way[level - 1]->cell->value, cell->value);
        keep->counters->drains++;
        above->counters->updates += cell->is_collector;
      } else if (!above && tensor->is_result)
        tensor->scheduled[element] = combine(tensor, tensor->scheduled[element], cell->value);
    }
    if (--cell->left.uses > 0) continue;
    if (above && cell->left.is_copied) {
      (way[0]->cell = take_cell(above, 0))->value = cell->value;
      keep->counters->drains++;
      above->counters->updates++;
    }
    free_cell(keep, instance_of(keep, unit), way[level]);
  }
}

/* Once in each step of an online softmax's row, the exponentials note how the maximum rose, and the sum is scaled by that. */
static void follow_row(const Layer *layer, num element, const num *unit, const double *x) {
  Keep *keep = layer->operands[1].keeps[0];
  if (!rows) rows = zeros(keep->tensor->size, sizeof(Row));
  Row *row = &rows[element];
  if (row->job == this_job) return;
  if (layer->kind == ONLINE_EXP) {
    row->decay = row->job ? exp(row->max - x[1]) : 0;
    row->max = x[1];
  } else {
    Cell *sum = entry_of(keep, instance_of(keep, unit), element)->cell;
    if (sum) row->carried = sum->value *= row->decay;
  }
  row->job = this_job;
}

/* One operation: at these offsets into the piece, on the unit at these places along the array's axes. */
static void operate(const Layer *layer, const Piece *piece, const num *offsets, const num *unit) {
  const Operand *output = &layer->operands[layer->inputs];
  num rank[RANKS] = {0}, element[OPERANDS];
  int is_first_term = 1, is_padded = 0;
  for (int i = 0; i < layer->ranks; i++) {
    rank[i] = piece->start[i] + piece->step[i] * offsets[i];
    if (layer->is_reduced[i] && rank[i] > 0) is_first_term = 0;
  }
  layer->locate(rank, element);
  const num at = element[layer->inputs];
  if (is_rehearsal) {
    if (layer->remakes && !output->tensor->makings) output->tensor->makings = zeros(output->tensor->size, sizeof(num));
    if (layer->remakes && is_first_term) output->tensor->makings[at]++;
    for (int i = 0; i <= layer->inputs; i++)
      for (int level = 0; level < layer->operands[i].levels; level++)
        rehearse(&layer->operands[i], level, element[i], unit, i == layer->inputs);
    return;
  }
  Entry *way[LEVELS];
  double x[OPERANDS] = {0};
  for (int i = 0; i < layer->inputs; i++) {
    const Operand *input = &layer->operands[i];
    is_padded |= element[i] == PADDING;
    if (element[i] == PADDING) continue;
    Cell *cell = bring(input, element[i], unit, 0, way);
    Keep *keep = input->keeps[input->levels - 1];
    keep->counters->reads += is_new_access(keep, cell, this_step, 0);
    x[i] = cell->value;
    release(input, element[i], unit, 0, way);
  }
  if (at == PADDING) return;
  if (layer->kind == ONLINE_EXP || layer->kind == ONLINE_SUM) follow_row(layer, element[1], unit, x);
  Cell *sum = bring(output, at, unit, 1, way);
  Keep *keep = output->keeps[output->levels - 1];
  if (is_new_access(keep, sum, this_step, 1)) {
    keep->counters->reads += sum->is_started;
    keep->counters->updates++;
  }
  sum->is_started = 1;
  if (layer->kind == ONLINE_RESCALE) sum->value *= rows[element[1]].carried / x[1];
  else if (!is_padded || !output->tensor->is_max) sum->value = combine(output->tensor, sum->value, layer->term(x));
  release(output, at, unit, 1, way);
}
`;
