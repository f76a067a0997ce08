-- Starts `lolcat lsp` for LOLCAT files. Put this file in ~/.config/nvim/plugin/.

local clients = {}

vim.api.nvim_create_autocmd({ 'BufRead', 'BufNewFile' }, {
  pattern = '*.lolcat',
  callback = function(event)
    vim.bo[event.buf].filetype = 'lolcat'
    vim.bo[event.buf].commentstring = '// %s'
    local config = { name = 'lolcat', cmd = { 'lolcat', 'lsp' }, root_dir = vim.fn.getcwd() }
    if vim.lsp.start then
      vim.lsp.start(config)
    else -- Neovim 0.7
      clients[config.root_dir] = clients[config.root_dir] or vim.lsp.start_client(config)
      vim.lsp.buf_attach_client(event.buf, clients[config.root_dir])
    end
    if vim.lsp.inlay_hint then
      vim.lsp.inlay_hint.enable(true, { bufnr = event.buf })
    end
  end,
})
