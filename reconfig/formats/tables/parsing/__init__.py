"""From text, workbooks and MATLAB matrices to sheets of cells."""
