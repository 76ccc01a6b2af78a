import type { Command } from 'commander';

interface CommandEntry {
  summary: string;
  /** Only the command that runs is loaded, so a sidecar carries none of the others' libraries. */
  load: () => Promise<{ define(command: Command): void }>;
}

/** By their heading in the help. */
export const COMMANDS: Record<string, Record<string, CommandEntry>> = {
  'On this machine:': {
    demo: { summary: 'Start a sample shop in a local mesh, and show it at work', load: () => import('./demo.ts') },
    up: { summary: 'Run a local mesh from files', load: () => import('./up.ts') },
    run: { summary: 'Join one process to a running local mesh', load: () => import('./run.ts') },
  },
  'Checking resources:': {
    validate: { summary: 'Check each resource by itself', load: () => import('./validate.ts') },
    analyze: { summary: 'Check resources against each other', load: () => import('./analyze.ts') },
    explain: { summary: 'Say what would happen to a request, and why', load: () => import('./explain.ts') },
  },
  'In Kubernetes:': {
    install: { summary: 'Install the mesh into a Kubernetes cluster', load: () => import('./install.ts') },
    uninstall: { summary: 'Remove the mesh from a Kubernetes cluster', load: () => import('./uninstall.ts') },
    inject: { summary: 'Print workloads with the sidecar added', load: () => import('./inject.ts') },
  },
  'For a running mesh:': {
    status: { summary: 'Say whether a running mesh is well', load: () => import('./status.ts') },
    top: { summary: "Show a running mesh's traffic as a live table", load: () => import('./top.ts') },
    tap: { summary: 'Show the live requests of one workload', load: () => import('./tap.ts') },
    dashboard: { summary: "Print the address of a running mesh's dashboard", load: () => import('./dashboard.ts') },
    federate: { summary: 'Join two running meshes', load: () => import('./federate.ts') },
    rotate: { summary: "Replace a running mesh's root or issuer", load: () => import('./rotate.ts') },
  },
  'Started by the mesh itself:': {
    controlplane: { summary: 'Run the control plane', load: () => import('./controlplane.ts') },
    sidecar: { summary: "Run one workload's proxy", load: () => import('./sidecar.ts') },
    gateway: { summary: 'Run an ingress gateway', load: () => import('./gateway.ts') },
    failover: {
      summary: "Hand a node's ports to the standby gateway while the primary is down",
      load: () => import('./failover.ts'),
    },
    healthcheck: {
      summary: "Probe one node's pods for ServiceWithHealthchecks",
      load: () => import('./healthcheck.ts'),
    },
    capture: {
      summary: "Redirect this network namespace's traffic to the sidecar (a pod's init step)",
      load: () => import('./capture.ts'),
    },
  },
};
