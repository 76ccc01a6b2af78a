// What a control plane serves but may not import.
import { InputError } from '../base/errors.ts';
import type { Dashboard } from '../controlplane/admin/server.ts';
import { ASSETS } from '../dashboard/assets.ts';

export const DASHBOARD: Dashboard = {
  assets: ASSETS,
  inspector: () => ({
    findings: () => [],
    explain() {
      throw new InputError('this control plane cannot explain requests');
    },
  }),
};
