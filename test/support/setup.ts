// Loaded before every test file.
import assert from 'node:assert/strict';

// To word a failure, Node 20's `assert.ok` parses the test's source at the compiled code's position, and can spin for
// minutes where the two differ. Given a message it does not.
const { ok } = assert;
assert.ok = (value, message) => ok(value, message ?? `expected a truthy value, and got ${String(value)}`);
