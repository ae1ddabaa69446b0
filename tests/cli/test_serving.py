import socket


def test_a_bad_case_is_refused_before_the_server_starts(imrt, tmp_path):
    result = imrt("dashboard", tmp_path / "missing.toml", "--no-browser")
    assert result.returncode == 2
    assert "missing.toml" in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_port_in_use_is_named(imrt):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = imrt("dashboard", "--port", port, "--no-browser")
    assert result.returncode == 2
    assert f"Port {port} is in use" in result.stderr
