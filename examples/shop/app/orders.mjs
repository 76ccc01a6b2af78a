// Shows the orders to whoever asks. Keeping strangers out is left to the mesh.
import { callerOf, json, serve } from './http.mjs';

serve((request) => json({ caller: callerOf(request), orders: [{ id: 1001, item: 'Linen towel', quantity: 2 }] }));
