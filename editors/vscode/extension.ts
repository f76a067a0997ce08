// Starts `lolcat lsp`. Everything else is the server's work.

import { window, workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

export async function activate(): Promise<void> {
  const command = workspace.getConfiguration("lolcat").get<string>("path") || "lolcat";
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "lolcat" }));
  const starting = new LanguageClient("lolcat", "LOLCAT", { command, args: ["lsp"] }, { documentSelector });
  try {
    await starting.start();
    client = starting;
  } catch {
    void window.showErrorMessage(`Cannot start "${command} lsp". Put lolcat on the PATH, or set lolcat.path.`);
  }
}

export async function deactivate(): Promise<void> {
  await client?.stop();
}
