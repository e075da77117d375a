// Starts `rxn lsp`, and starts it again when the setting that names the command changes.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

async function start() {
  const command = vscode.workspace.getConfiguration("rxn").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "rxn" }));
  client = new LanguageClient("rxn", "rxn", { command, args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(
      `Cannot run "${command} lsp". In rxn's folder, run pip install ".[lsp]"; then set rxn.command to the path of rxn.`,
    );
  }
}

async function stop() {
  if (client?.isRunning()) await client.stop();
}

exports.activate = (context) => {
  context.subscriptions.push(
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("rxn.command")) return stop().then(start);
    }),
  );
  return start();
};

exports.deactivate = stop;
