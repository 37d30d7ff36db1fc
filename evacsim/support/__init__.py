"""What every layer needs: errors, units, tables, files and compilation."""
