export async function benchSlots() {}
