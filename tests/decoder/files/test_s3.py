"""What is special about Amazon's S3: regions, roles, credentials and folder markers."""

from urllib.request import Request, urlopen

import pytest

from smt_decoder import Translator, import_moses
from smt_decoder.base.errors import StoreRefusedError
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import entries, files_inside, locate, read_if_present
from smt_decoder.files.writing import remove
from tests.fault_proxy import DENY, Reply
from tests.support import limited_to_prefix, write_system


def test_a_role_limited_to_a_prefix_reads_and_writes_there(bucket, proxy, tmp_path):
    locate(f"{bucket}/team/text.fr").write_bytes(b"chat\n")
    proxy.rule = limited_to_prefix(bucket, "team/")
    for _ in range(2):
        import_moses(write_system(tmp_path), f"{bucket}/team/model")
    assert Translator(f"{bucket}/team/model").translate(read_text(f"{bucket}/team/*.fr")) == ["cat"]
    assert read_if_present(locate(f"{bucket}/team/none")) is None
    with pytest.raises(StoreRefusedError, match="s3:ListBucket for this prefix"):
        read_if_present(locate(f"{bucket}/others/none"))


def test_a_file_that_is_listed_but_denied_is_not_absent(bucket, proxy):
    (file := locate(f"{bucket}/file")).write_bytes(b"content")
    proxy.rule = lambda request: DENY if request.path.endswith("/file") else None
    for question in (file.exists, file.read_bytes):
        with pytest.raises(StoreRefusedError):
            question()


def test_the_bucket_s_own_region_wins_over_the_variable(bucket, proxy, monkeypatch):
    def in_paris(request):
        if "/eu-west-3/s3/" not in request.headers["authorization"]:
            return Reply(301, "PermanentRedirect", (("x-amz-bucket-region", "eu-west-3"),))
        return None

    monkeypatch.setenv("AWS_REGION", "us-west-2")
    proxy.rule = in_paris
    (file := locate(f"{bucket}/a/file")).write_bytes(b"content")
    assert (file.read_bytes(), file.is_file(), entries(file.parent)) == (b"content", True, [file])
    assert "/us-west-2/s3/" in proxy.requests[0].headers["authorization"]
    assert len(proxy.requests) == len(proxy.forwarded) + 1


@pytest.mark.parametrize(
    ("is_quoted", "refusal"),
    [(True, Reply(412, "PreconditionFailed")), (False, Reply(400, "InvalidArgument"))],
)
def test_a_server_may_refuse_either_spelling_of_a_version(bucket, proxy, is_quoted, refusal):
    def refuse_one_spelling(request):
        version = request.headers.get("if-match")
        return refusal if version and version.startswith('"') == is_quoted else None

    proxy.rule = refuse_one_spelling
    (file := locate(f"{bucket}/file")).write_bytes(b"first")
    version = file.download().version
    assert file.write_if(b"second", version)
    assert not file.write_if(b"third", version)
    assert file.read_bytes() == b"second"


def test_without_credentials_requests_go_unsigned(bucket, proxy, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert not entries(locate(bucket))
    assert "authorization" not in proxy.requests[0].headers


def test_a_missing_credentials_program_is_no_missing_file(bucket, proxy, monkeypatch, tmp_path):
    (config := tmp_path / "config").write_text(f"[default]\ncredential_process = {tmp_path}/none\n")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(config))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(StoreRefusedError, match="Check the AWS credentials"):
        read_if_present(locate(f"{bucket}/file"))


def test_the_folder_markers_of_other_writers_are_no_files_and_go_with_their_folder(
    bucket, s3_server
):
    for marker in ("a/", "a/b/", "a/empty/"):
        url = bucket.replace("s3:/", s3_server)
        urlopen(Request(f"{url}/{marker}", method="PUT")).close()
    folder = locate(f"{bucket}/a")
    (folder / "b/file").write_bytes(b"content")
    assert files_inside(folder) == ["b/file"]
    assert entries(folder) == [folder / "b", folder / "empty"]
    assert remove(folder)
    assert not entries(locate(bucket))
