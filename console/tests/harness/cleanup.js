// Undoes what a test set up, last first. Unlike `t.after`, a step that fails stops no other.

const pending = new WeakMap();

export function atEnd(t, step) {
  if (!pending.has(t)) {
    pending.set(t, []);
    t.after(async () => {
      const errors = [];
      for (const it of pending.get(t))
        await Promise.resolve()
          .then(it)
          .catch((error) => errors.push(error));
      if (errors.length > 0) throw errors[0];
    });
  }
  pending.get(t).unshift(step);
}
