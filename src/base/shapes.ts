// When a full collection finds no instance of a class, V8 forgets the class's shape, and drops all optimized code that
// relied on it. For the objects of a request, any quiet moment would do that, and the next requests would pay for it.

const latest = new Map<unknown, object>();

/** Keeps the latest instance of each class alive, and with it whatever that refers to. */
export function keepShape<T extends object>(instance: T): T {
  latest.set(instance.constructor, instance);
  return instance;
}
