// Runs each layer of a network on the coprocessor, and prepares the next one's input meanwhile. To build it:
//   riscv64-unknown-elf-gcc -march=rv32im -mabi=ilp32 -O2 -ffreestanding -nostdlib -Wl,--no-relax driver.c -o driver.elf
#include <stdint.h>

struct coprocessor {
  uint32_t start;   // write a layer's number
  uint32_t pending; // layers that have yet to end
  uint32_t ended;
  uint32_t layers;
};

#define NPU ((volatile struct coprocessor *)0x40000000)
#define SHARED ((volatile uint32_t *)0x20000000)
#define SAMPLES 256
#define SEPARATE __attribute__((noinline))

static int16_t samples[SAMPLES];
static int8_t pixels[SAMPLES] __attribute__((aligned(4)));

SEPARATE void sense(uint32_t seed) {
  for (int i = 0; i < SAMPLES; i++) {
    seed = seed * 1664525 + 1013904223;
    samples[i] = (int32_t)seed >> 20;
  }
}

SEPARATE void quantise(int count) {
  for (int i = 0; i < count; i++) {
    int value = samples[i] * 11 >> 7;
    pixels[i] = value > 127 ? 127 : value < -128 ? -128 : value;
  }
}

SEPARATE static void send(void) {
  for (int i = 0; i < SAMPLES / 4; i++) {
    uint32_t word;
    __builtin_memcpy(&word, pixels + 4 * i, 4);
    SHARED[i] = word;
  }
}

SEPARATE static void await(void) {
  while (NPU->pending) {}
}

int main(void) {
  for (uint32_t layer = 0; layer < NPU->layers; layer++) {
    sense(layer);
    quantise(SAMPLES);
    await();
    send();
    NPU->start = layer;
  }
  await();
  return NPU->ended;
}

__asm__(".globl _start\n_start: call main\n li a7, 93\n ecall");
