"""Base matrices from and to files, in the forms that people and their tools write."""

from scjax.matrix_io.files import check_suffix, load_matrix, save_matrix
