export async function benchFpga() {}
