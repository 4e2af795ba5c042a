// Kernels with different habits: branches on data, calls, jump tables, narrow accesses, and all of the M extension.
// Each prints a checksum. ROUNDS sets the length of the run.
#include <stdint.h>

#define SEPARATE __attribute__((noinline))
#define COUNT 512
#define SIDE 16

static uint32_t state = 2463534242u;
static int32_t keys[COUNT];
static int8_t left[SIDE][SIDE];
static int16_t right[SIDE][SIDE];
static uint8_t text[COUNT];

static uint32_t draw(void) {
  state ^= state << 13;
  state ^= state >> 17;
  return state ^= state << 5;
}

SEPARATE static void sort(int32_t *first, int32_t *last) {
  if (first >= last) return;
  int32_t pivot = first[(last - first) / 2], *low = first, *high = last;
  while (low <= high) {
    while (*low < pivot) low++;
    while (*high > pivot) high--;
    if (low > high) break;
    int32_t held = *low;
    *low++ = *high;
    *high-- = held;
  }
  sort(first, high);
  sort(low, last);
}

static uint32_t sorting(void) {
  uint32_t sum = 0;
  for (int i = 0; i < COUNT; i++) keys[i] = draw();
  sort(keys, keys + COUNT - 1);
  for (int i = 0; i < COUNT; i++) sum = sum * 31 + keys[i];
  return sum;
}

static uint32_t product(void) {
  uint32_t sum = 0;
  for (int i = 0; i < SIDE * SIDE; i++) left[i / SIDE][i % SIDE] = draw(), right[i / SIDE][i % SIDE] = draw();
  for (int i = 0; i < SIDE; i++)
    for (int j = 0; j < SIDE; j++) {
      int32_t dot = 0;
      for (int k = 0; k < SIDE; k++) dot += left[i][k] * right[k][j];
      sum = sum * 33 + (dot >> 3) + (uint16_t)right[i][j];
    }
  return sum;
}

static uint32_t checksum(void) {
  uint32_t crc = ~0u;
  for (int i = 0; i < COUNT; i++) text[i] = draw();
  for (int i = 0; i < COUNT; i++) {
    crc ^= text[i];
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return crc;
}

#define APPLY(name) __asm__(#name " %0, %1, %2" : "=r"(result) : "r"(a), "r"(b)); break

SEPARATE static uint32_t apply(uint32_t code, uint32_t a, uint32_t b) {
  uint32_t result;
  switch (code) {
    case 0: APPLY(mul);
    case 1: APPLY(mulh);
    case 2: APPLY(mulhsu);
    case 3: APPLY(mulhu);
    case 4: APPLY(div);
    case 5: APPLY(divu);
    case 6: APPLY(rem);
    case 7: APPLY(remu);
    case 8: APPLY(sll);
    case 9: APPLY(srl);
    case 10: APPLY(sra);
    case 11: APPLY(slt);
    default: APPLY(sltu);
  }
  return result;
}

static uint32_t corners(void) {
  static const uint32_t values[] = {0, 1, 33, 0x7fffffff, 0x80000000, 0xfffffff3, 0xffffffff};
  uint32_t sum = 0;
  for (int code = 0; code < 13; code++)
    for (int i = 0; i < 49; i++) sum = sum * 37 + apply(code, values[i / 7], values[i % 7]);
  for (int i = 0; i < 100; i++) sum += apply(draw() % 13, sum, draw());
  return sum;
}

static uint32_t call(uint32_t number, uint32_t a, uint32_t b, uint32_t c) {
  register uint32_t a0 __asm__("a0") = a, a1 __asm__("a1") = b, a2 __asm__("a2") = c, a7 __asm__("a7") = number;
  __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
  return a0;
}

uint32_t (*kernels[])(void) = {sorting, product, checksum, corners};

void _start(void) {
  uint32_t all = 0;
  for (int k = 0; k < 4; k++) {
    uint32_t sum = 0;
    char line[9];
    for (int round = 0; round < ROUNDS; round++) sum = sum * 3 + kernels[k]();
    for (int i = 0; i < 8; i++) line[i] = "0123456789abcdef"[sum >> (28 - 4 * i) & 15];
    line[8] = '\n';
    all += sum + call(64, 1, (uint32_t)line, sizeof line);
  }
  call(93, all, 0, 0);
}
