/** The part of an exported program that infers the work of fused layers. It follows `simulate/schedule.ts`. */
export const PLANNER = String.raw`
/* ---- Fused layers: each makes what its consumers need, less what is still at hand ---- */

/* A layer in a fused group. */
typedef struct Stage {
  Layer *layer;
  struct Stage *makers[OPERANDS]; /* of its inputs, where they are inferred */
  int shares[RANKS];              /* for a result: 1 + the last layer's tiled rank of the same name */
  int is_due;                     /* whether each step also asks for its share of the result */

  Piece *pieces; /* its present work */
  num piece_count, piece_room;
  num *needed; /* by element: the last tile of the outermost keep that needed it */
  num *origins, *missing, missing_count, missing_room;
  num tile, oldest, made;
  int is_used;
} Stage;

/* The plan is a list of these, in the order of time. */
typedef struct Event {
  struct Event *next;
  enum { NOTHING, NEXT_TILE, EMPTY, NEXT_JOB, RUN } kind;
  Keep *keep;
  int is_afresh;
  const Layer *layer;
  Piece piece[];
} Event;

static Event *plan, *cursor;
static num planned_jobs;

static Event *add_event(int kind) {
  Event *event = zeros(1, sizeof(Event) + (kind == RUN ? sizeof(Piece) : 0));
  event->kind = kind;
  event->next = cursor ? cursor->next : NULL;
  if (cursor) cursor->next = event;
  return cursor = event;
}

static void empty(Keep *keep) { keep->emptied = transfers; }

static void run_plan(void) {
  for (const Event *event = plan; event; event = event->next) {
    if (event->kind == NEXT_TILE) next_tile(event->keep, event->is_afresh);
    if (event->kind == EMPTY) empty(event->keep);
    if (event->kind == NEXT_JOB) this_job++;
    if (event->kind == RUN) event->layer->run(event->piece);
  }
}

static void plan_tile(Keep *keep, int is_afresh) {
  add_event(NEXT_TILE)->keep = keep;
  cursor->is_afresh = is_afresh;
}

void plan_empty(Keep *keep) { add_event(EMPTY)->keep = keep; }

static void add_piece(Stage *stage, Piece piece) {
  stage->pieces = grown(stage->pieces, &stage->piece_room, stage->piece_count, sizeof(Piece));
  stage->pieces[stage->piece_count++] = piece;
}

/* Moves to the piece's next point, if there is one. */
static int next_point(const Layer *layer, const Piece *piece, num *rank) {
  for (int i = layer->ranks - 1; i >= 0; i--) {
    if ((rank[i] += piece->step[i]) < piece->start[i] + piece->step[i] * piece->count[i]) return 1;
    rank[i] = piece->start[i];
  }
  return 0;
}

/* Asks a maker for the elements of one operand that a piece touches. */
static void ask(Stage *maker, const Layer *layer, int operand, const Piece *piece) {
  num rank[RANKS], element[OPERANDS];
  memcpy(rank, piece->start, sizeof rank);
  maker->is_used = 1;
  do {
    layer->locate(rank, element);
    const num at = element[operand];
    if (at == PADDING) continue;
    if (maker->needed[at] < maker->oldest) {
      maker->missing = grown(maker->missing, &maker->missing_room, maker->missing_count, sizeof(num));
      maker->missing[maker->missing_count++] = maker->origins[at];
      maker->made += maker->needed[at] == 0;
    }
    maker->needed[at] = maker->tile;
  } while (next_point(layer, piece, rank));
}

static void plan_work(const Stage *stage) {
  if (stage->piece_count > 0) add_event(NEXT_JOB), planned_jobs++;
  for (const Piece *piece = stage->pieces; stage->pieces && piece < stage->pieces + stage->piece_count; piece++) {
    add_event(RUN)->layer = stage->layer;
    cursor->piece[0] = *piece;
    for (int i = 0; i < stage->layer->inputs; i++)
      if (stage->makers[i]) ask(stage->makers[i], stage->layer, i, piece);
  }
}

typedef struct {
  num *values, count;
} Set;

/* Values at an even distance are one stretch. Otherwise each run of neighbours is one. */
static void add_stretches(Stage *stage, const Set *sets, int rank, Piece piece) {
  if (rank == stage->layer->ranks) add_piece(stage, piece);
  else if (stage->layer->is_reduced[rank]) add_stretches(stage, sets, rank + 1, piece);
  else {
    const num *values = sets[rank].values, count = sets[rank].count;
    num step = count > 1 ? values[1] - values[0] : 1;
    for (num i = 2; i < count; i++)
      if (values[i] - values[i - 1] != step) step = 1;
    for (num from = 0, to = 1; from < count; from = to++) {
      while (to < count && values[to] - values[to - 1] == step) to++;
      piece.start[rank] = values[from], piece.step[rank] = step, piece.count[rank] = to - from;
      add_stretches(stage, sets, rank + 1, piece);
    }
  }
}

/* Cuts sorted points into pieces. Values of a rank go together where the rest of the work is the same at them. */
static void cut(Stage *stage, Set *sets, int rank, const num *points, num count) {
  const Layer *layer = stage->layer;
  if (rank == layer->ranks) {
    add_stretches(stage, sets, 0, whole_of(layer));
    return;
  }
  num unit = 1, groups = 0, *starts = zeros(count + 1, sizeof(num));
  for (int i = rank + 1; i < layer->ranks; i++) unit *= layer->sizes[i];
  for (num i = 0; i < count; i++)
    if (i == 0 || points[i] / unit != points[i - 1] / unit) starts[groups++] = i;
  starts[groups] = count;
  char *is_taken = zeros(groups, 1);
  sets[rank].values = zeros(groups, sizeof(num));
  for (num first = 0; first < groups; first++) {
    if (is_taken[first]) continue;
    const num *own = points + starts[first], length = starts[first + 1] - starts[first];
    sets[rank].count = 0;
    for (num other = first; other < groups; other++) {
      int is_same = starts[other + 1] - starts[other] == length;
      for (num i = 0; is_same && i < length; i++) is_same = own[i] % unit == points[starts[other] + i] % unit;
      if (!is_same) continue;
      is_taken[other] = 1;
      sets[rank].values[sets[rank].count++] = points[starts[other]] / unit % layer->sizes[rank];
    }
    cut(stage, sets, rank + 1, own, length);
  }
  free(starts), free(is_taken), free(sets[rank].values);
}

static int ascending(const void *a, const void *b) { return (*(const num *)a > *(const num *)b) - (*(const num *)a < *(const num *)b); }

/* Gives the layer the work that makes what was asked for and is not at hand. */
void infer(Stage *stage, const Stage *last) {
  const Layer *layer = stage->layer;
  Piece share = whole_of(layer);
  int has_share = stage->is_due;
  for (int rank = 0; has_share && rank < layer->ranks; rank++) {
    if (!stage->shares[rank]) continue;
    const int theirs = stage->shares[rank] - 1;
    const num from = last->pieces->start[theirs], to = from + last->pieces->count[theirs], size = last->layer->sizes[theirs];
    share.start[rank] = (from * layer->sizes[rank] + size - 1) / size;
    share.count[rank] = (to * layer->sizes[rank] + size - 1) / size - share.start[rank];
    has_share = share.count[rank] > 0;
  }
  if (has_share) ask(stage, layer, layer->inputs, &share);
  Set sets[RANKS] = {{NULL, 0}};
  stage->piece_count = 0;
  if (stage->missing_count == 0) return;
  qsort(stage->missing, (size_t)stage->missing_count, sizeof(num), ascending);
  cut(stage, sets, 0, stage->missing, stage->missing_count);
  stage->missing_count = 0;
}

/* The outermost keep of the layer's result moves on, unless no consumer worked. */
void end_tile(Stage *stage, int is_afresh) {
  if (stage->is_used) stage->oldest = stage->tile++ + is_afresh;
  stage->is_used = 0;
}

void forget(Stage *stage) { stage->oldest = ++stage->tile; }

/* A running maximum or sum covers the step's part of the rows. */
void follow(Stage *stage, const Stage *leader) {
  stage->piece_count = 0;
  for (num i = 0; i < leader->piece_count; i++) add_piece(stage, leader->pieces[i]);
}

/* Rescaling covers the sums that earlier steps began. The ranks are the product's that it has too. */
void follow_sums(Stage *stage, const Stage *product, const int *ranks) {
  const Piece *tile = product->pieces;
  Piece piece = whole_of(stage->layer);
  stage->piece_count = 0;
  for (int i = 0; i < stage->layer->ranks; i++) piece.start[i] = tile->start[ranks[i]], piece.count[i] = tile->count[ranks[i]];
  for (int rank = 0; rank < product->layer->ranks && stage->piece_count == 0; rank++)
    if (product->layer->is_reduced[rank] && tile->start[rank] > 0) add_piece(stage, piece);
}

/* A loop above a branch. It gives its layer one tile after another of each of its pieces. */
typedef struct {
  Stage *stage;
  int rank;
  num by, piece_count, at, offset;
  Piece *pieces;
} Tiling;

Tiling tiling(Stage *stage, int rank, num by) {
  const Tiling loop = {stage, rank, by, stage->piece_count, 0, 0, zeros(stage->piece_count, sizeof(Piece))};
  for (num i = 0; i < loop.piece_count; i++) loop.pieces[i] = stage->pieces[i];
  return loop;
}

int goes_on(Tiling *loop) {
  loop->stage->piece_count = 0;
  if (loop->at == loop->piece_count) {
    for (num i = 0; i < loop->piece_count; i++) add_piece(loop->stage, loop->pieces[i]);
    free(loop->pieces);
    return 0;
  }
  Piece tile = loop->pieces[loop->at];
  const num left = tile.count[loop->rank] - loop->offset;
  tile.start[loop->rank] += loop->offset * tile.step[loop->rank];
  tile.count[loop->rank] = left < loop->by ? left : loop->by;
  add_piece(loop->stage, tile);
  if (left > loop->by) loop->offset += loop->by;
  else loop->at++, loop->offset = 0;
  return 1;
}

/* A step's branches are planned from the last to the first, each in front of the one before. */
typedef struct {
  Event *start, *end;
  num jobs;
} Step;

static Step begin_step(void) {
  Step step = {cursor, NULL, planned_jobs};
  step.end = add_event(NOTHING);
  return step;
}

static void begin_branch(const Step *step) { cursor = step->start; }

/* A step without work frees nothing. */
static void end_step(const Step *step) {
  for (Event *event = step->start->next; planned_jobs == step->jobs && event != step->end; event = event->next)
    event->kind = NOTHING;
  cursor = step->end;
}

static void drop_plan(void) {
  for (; plan; plan = cursor) cursor = plan->next, free(plan);
}

static void prepare(Stage *stage) {
  const Layer *layer = stage->layer;
  const num size = layer->operands[layer->inputs].tensor->size;
  num rank[RANKS] = {0}, element[OPERANDS];
  Piece outputs = whole_of(layer);
  stage->needed = zeros(size, sizeof(num));
  stage->origins = zeros(size, sizeof(num));
  stage->tile = stage->oldest = 1;
  stage->made = stage->is_used = 0;
  for (int i = 0; i < layer->ranks; i++)
    if (layer->is_reduced[i]) outputs.count[i] = 1;
  while (layer->remakes) {
    num point = 0;
    for (int i = 0; i < layer->ranks; i++) point = point * layer->sizes[i] + rank[i];
    layer->locate(rank, element);
    stage->origins[element[layer->inputs]] = point;
    if (!next_point(layer, &outputs, rank)) break;
  }
}

/* Plans again while the consumers leave some of a result unmade. */
static void make_plan(Stage **stages, int count, void (*walk)(void)) {
  for (int is_short = 1; is_short;) {
    drop_plan();
    plan = add_event(NOTHING);
    for (int i = 0; i < count; i++) prepare(stages[i]);
    stages[count - 1]->piece_count = 0;
    add_piece(stages[count - 1], whole_of(stages[count - 1]->layer));
    walk();
    is_short = 0;
    for (int i = count - 1; i >= 0; i--) {
      Stage *stage = stages[i];
      const Tensor *tensor = stage->layer->operands[stage->layer->inputs].tensor;
      if (!is_short && stage->layer->remakes && tensor->is_result && !stage->is_due && stage->made < tensor->size)
        is_short = stage->is_due = 1;
      free(stage->needed), free(stage->origins);
    }
  }
}
`;
